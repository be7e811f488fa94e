/* Processes as coroutines, their clocks, and whose turn it is. */
#include <inttypes.h>
#include <stdalign.h>
#include <string.h>
#include <ucontext.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "sim.h"

#define STACK_SIZE (512 * KIB)
#define STEPS_MAX 2000000

struct coroutine {
    ucontext_t context;
    const void *stack;
    size_t stack_size;
    bool is_running;
};

static alignas(64) uint8_t stacks[PROCESSES_MAX][STACK_SIZE];
static struct coroutine coroutines[PROCESSES_MAX], scheduler;
static void (*process_life)(struct process *process);

static void leave_stack(void **saved, const struct coroutine *to)
{
    (void)saved, (void)to;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(saved, to->stack, to->stack_size);
#endif
}

static void enter_stack(void *saved, bool from_scheduler)
{
    (void)saved, (void)from_scheduler;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(saved, from_scheduler ? &scheduler.stack : NULL,
                                    from_scheduler ? &scheduler.stack_size : NULL);
#endif
}

static void switch_between(struct coroutine *from, struct coroutine *to)
{
    void *saved = NULL;
    leave_stack(&saved, to);
    swapcontext(&from->context, &to->context);
    enter_stack(saved, to == &scheduler);
}

static struct coroutine *own_coroutine(void)
{
    return &coroutines[sim.current - sim.processes];
}

static void start_coroutine(void)
{
    enter_stack(NULL, true);
    process_life(sim.current);
    own_coroutine()->is_running = false;
    leave_stack(NULL, &scheduler);
}

/* All processes share this thread, and so its error message. */
static void give_way(void)
{
    struct error message;
    message.code = 0;
    if (!own_coroutine()->is_running)
        return;
    error_keep(&message, -1);
    switch_between(own_coroutine(), &scheduler);
    error_raise(&message);
}

/* Any that is awake, or else the first to wake. */
static struct process *choose_process(void)
{
    struct process *awake[PROCESSES_MAX], *first = NULL;
    size_t count = 0;
    for (size_t i = 0; i < sim.process_count; i++) {
        struct process *process = &sim.processes[i];
        if (!coroutines[i].is_running)
            continue;
        if (process->wake_step <= sim.step)
            awake[count++] = process;
        if (!first || process->wake_step < first->wake_step)
            first = process;
    }
    return count ? awake[below(count)] : first;
}

static void prepare_coroutine(size_t index)
{
    struct coroutine *coroutine = &coroutines[index];
    getcontext(&coroutine->context);
    coroutine->stack = coroutine->context.uc_stack.ss_sp = stacks[index];
    coroutine->stack_size = coroutine->context.uc_stack.ss_size = STACK_SIZE;
    coroutine->context.uc_link = &scheduler.context;
    coroutine->is_running = true;
    makecontext(&coroutine->context, start_coroutine, 0);
}

void run_processes(void (*life)(struct process *process))
{
    process_life = life;
    for (size_t i = 0; i < sim.process_count; i++)
        prepare_coroutine(i);
    while ((sim.current = choose_process()) != NULL) {
        sim.step = max_u64(sim.step, sim.current->wake_step);
        switch_between(&scheduler, own_coroutine());
    }
}

void take_turns(bool before_write)
{
    static const uint64_t pauses_ms[] = {0, 0, 0, 2 * HOUR_MS, 2 * HOUR_MS, 8 * DAY_MS};
    struct process *process = sim.current;
    sim.now_ms++;
    REQUIRE(++sim.step < STEPS_MAX, "the schedule does not end");
    /* A process is most dangerous when it is about to act on what it knows. */
    if (one_in(sim.weather.pause * (before_write ? 1 : 4))) {
        process->wake_step = sim.step + (8U << below(8));
        sim.now_ms += pauses_ms[below(COUNT_OF(pauses_ms))];
        totals.pauses++;
        trace("pauses until step %" PRIu64, process->wake_step);
        give_way();
    } else if (one_in(sim.weather.turn)) {
        give_way();
    }
    network_deliver(false);
    if (one_in(sim.weather.power_cut))
        cut_power();
}

static uint64_t process_now(struct runtime *runtime)
{
    return sim.now_ms + (uint64_t)((struct process *)runtime)->skew_ms;
}

static void process_sleep(struct runtime *runtime, uint64_t ms)
{
    ((struct process *)runtime)->wake_step = sim.step + min_u64(ms, 100);
    sim.now_ms += ms;
    give_way();
}

static void process_random(struct runtime *runtime, void *out, size_t size)
{
    (void)runtime;
    for (size_t at = 0; at < size; at += 8) {
        uint64_t word = below(UINT64_MAX);
        memcpy((uint8_t *)out + at, &word, min_u64(8, size - at));
    }
}

struct process *process_add(enum role role)
{
    struct process *process = &sim.processes[sim.process_count++];
    *process = (struct process){
        {process_now, process_sleep, process_random}, .role = role, .has_key = true};
    return process;
}

void process_close(struct process *process)
{
    hapax_close(process->store);
    backend_close(process->backend);
    process->store = NULL;
    process->backend = NULL;
}

void process_open(struct process *process)
{
    /* The least of these keeps nothing. */
    static const uint64_t caches[] = {16, 64 * KIB, 256 * KIB, 256 * KIB};
    struct hapax_open_options options = {process->has_key ? store_key : NULL,
                                         .cache_bytes = caches[below(COUNT_OF(caches))]};
    process_close(process);
    process->is_dead = false;
    process->outage = 0;
    sim.observing++;
    MUST(network_connect(&process->backend));
    MUST(store_open(process->backend, &process->runtime, &options, &process->store));
    sim.observing--;
}
