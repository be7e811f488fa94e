#include "base/runtime.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

#include "base/bytes.h"

static uint64_t system_now(struct runtime *runtime)
{
    (void)runtime;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static void system_sleep(struct runtime *runtime, uint64_t ms)
{
    (void)runtime;
    struct timespec left = {(time_t)(ms / 1000), (long)(ms % 1000) * 1000000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

static void system_random(struct runtime *runtime, void *out, size_t size)
{
    (void)runtime;
    for (size_t done = 0; done < size;) {
        ssize_t got = getrandom((uint8_t *)out + done, size - done, 0);
        if (got >= 0)
            done += (size_t)got;
        else if (errno != EINTR)
            abort(); /* ids and keys that can repeat would lose data */
    }
}

struct runtime runtime_system(unsigned threads)
{
    cpu_set_t cores;
    if (!threads)
        threads = sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores) : 1;
    return (struct runtime){system_now, system_sleep, system_random, threads};
}

uint64_t runtime_id(struct runtime *runtime)
{
    uint64_t id = 0;
    while (!id)
        runtime->random(runtime, &id, sizeof id);
    return id;
}

bool has_passed(struct runtime *runtime, uint64_t since_ms, uint64_t wait_ms)
{
    uint64_t now = runtime->now_ms(runtime);
    return !wait_ms || (now >= since_ms && now - since_ms >= wait_ms);
}

void runtime_back_off(struct runtime *runtime, unsigned attempt)
{
    if (attempt)
        runtime->sleep_ms(runtime, runtime_id(runtime) % (1U << min_u64(attempt, 7)));
}
