#include "progress.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "interrupt.h"
#include "output.h"

#define REDRAW_MS 200

/* Guarded by the lock of stderr. */
static struct {
    atomic_bool wanted;
    bool measuring;
    pthread_t measurer;
    uint64_t (*measure)(void *context);
    bool on_screen;
    const char *label;
    const char *unit;
    uint64_t done;
    uint64_t total;
    uint64_t began_ms;
    uint64_t drawn_ms;
} meter;

uint64_t monotonic_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void progress_begin(const struct call *call, const char *unit, uint64_t total)
{
    meter.wanted = !call->quiet && !call->json && isatty(STDERR_FILENO);
    meter.label = call->command->name;
    meter.unit = unit;
    meter.done = 0;
    meter.total = total;
    meter.began_ms = meter.drawn_ms = monotonic_ms();
}

static void *find_total(void *context)
{
    uint64_t total = meter.measure(context);
    flockfile(stderr);
    meter.total = total;
    funlockfile(stderr);
    return NULL;
}

void progress_measure(uint64_t (*measure)(void *context), void *context)
{
    meter.measure = measure;
    meter.measuring = meter.wanted && !pthread_create(&meter.measurer, NULL, find_total, context);
}

bool progress_wanted(void)
{
    return meter.wanted;
}

void progress_end(void)
{
    meter.wanted = false;
    if (meter.measuring)
        pthread_join(meter.measurer, NULL);
    meter.measuring = false;
    progress_erase();
}

static struct phrase amount(uint64_t count)
{
    struct phrase phrase = human_size(count);
    if (meter.unit)
        snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " %s", count, meter.unit);
    return phrase;
}

static void draw(void)
{
    uint64_t now = monotonic_ms();
    if (now - meter.drawn_ms < REDRAW_MS)
        return;
    meter.drawn_ms = now;

    char line[256];
    double per_ms = (double)meter.done / (double)(now - meter.began_ms);
    struct phrase rate = amount((uint64_t)(per_ms * 1000));
    if (meter.done && meter.done <= meter.total) {
        uint64_t seconds_left = (uint64_t)((double)(meter.total - meter.done) / per_ms / 1000) + 1;
        snprintf(line, sizeof line, "%s: %s of %s (%d%%), %s/s, %s left", meter.label,
                 amount(meter.done).text, amount(meter.total).text,
                 (int)(100 * (double)meter.done / (double)meter.total), rate.text,
                 human_duration(seconds_left * 1000).text);
    } else {
        snprintf(line, sizeof line, "%s: %s, %s/s", meter.label, amount(meter.done).text,
                 rate.text);
    }
    struct winsize size = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    fprintf(stderr, "\r%.*s\033[K", size.ws_col ? size.ws_col - 1 : 79, line);
    fflush(stderr);
    meter.on_screen = true;
}

void progress_add(uint64_t count)
{
    if (!meter.wanted)
        return;
    flockfile(stderr);
    meter.done += count;
    draw();
    funlockfile(stderr);
}

bool progress_report(void *unused, uint64_t done, uint64_t total)
{
    (void)unused;
    if (meter.wanted) {
        flockfile(stderr);
        meter.done = done;
        meter.total = total;
        draw();
        funlockfile(stderr);
    }
    return !interrupt_signal();
}

void progress_erase(void)
{
    flockfile(stderr);
    if (meter.on_screen) {
        fputs("\r\033[K", stderr);
        fflush(stderr);
    }
    meter.on_screen = false;
    funlockfile(stderr);
}
