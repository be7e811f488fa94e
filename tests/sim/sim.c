/* The simulation's randomness, memory and reports. */
#include "sim.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "calls.h"

struct sim sim;
struct totals totals;
bool tracing;
const uint8_t store_key[HAPAX_KEY_SIZE] = "the key of the simulated store";

static char replay[256];

uint64_t below(uint64_t limit)
{
    return limit ? mix_u64(sim.random += 0x9e3779b97f4a7c15) % limit : 0;
}

bool one_in(unsigned odds)
{
    return odds && below(odds) == 0;
}

void *kept(void *item)
{
    sim.observing--;
    if (!item)
        abort();
    return item;
}

void *keep(size_t size)
{
    sim.observing++;
    return kept(scope_alloc(&sim.arena, size));
}

struct slice keep_copy(struct slice bytes)
{
    return bytes.size ? SLICE(memcpy(keep(bytes.size), bytes.data, bytes.size), bytes.size)
                      : NO_BYTES;
}

__attribute__((format(printf, 1, 0))) static void print_line(const char *format, va_list arguments)
{
    const struct process *process = sim.current;
    fprintf(stderr, "step %" PRIu64, sim.step);
    if (process)
        fprintf(stderr, ", process %td", process - sim.processes);
    if (process && process->call)
        fprintf(stderr, " in %s", process->call->kind->name);
    fputs(": ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

void trace(const char *format, ...)
{
    if (!tracing)
        return;
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
}

void set_replay(const char *format, ...)
{
    char options[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(options, sizeof options, format, arguments);
    va_end(arguments);
    snprintf(replay, sizeof replay, "replay with: sim %s --trace\n", options);
}

static void print_replay(void)
{
    /* NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c): POSIX allows both in a handler */
    if (write(STDERR_FILENO, replay, strlen(replay)) < 0)
        _exit(1);
}

void violation(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
    print_replay();
    _exit(1);
}

void must(int rc, const char *what)
{
    REQUIRE(rc >= 0, "%s gave %s: %s", what, hapax_error_name(rc), hapax_error_message());
}

static void on_crash(int number)
{
    print_replay();
    signal(number, SIG_DFL);
    raise(number);
}

void report_crashes(void)
{
    signal(SIGABRT, on_crash);
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_set_death_callback(print_replay);
#else
    signal(SIGSEGV, on_crash);
#endif
}
