/* Time, randomness and threads. A test brings its own, and a whole run replays from one seed. */
#ifndef HAPAX_BASE_RUNTIME_H
#define HAPAX_BASE_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct runtime {
    /* Milliseconds since 1970. It may jump, so it decides when to act, never what is safe. */
    uint64_t (*now_ms)(struct runtime *runtime);
    void (*sleep_ms)(struct runtime *runtime, uint64_t ms);
    void (*random)(struct runtime *runtime, void *out, size_t size);
    /* Cores to keep busy. With 0 no thread is ever started, and all work is done by the caller. */
    unsigned threads;
};

/* The system's clock and secure randomness. threads 0 means every core that the process has. */
struct runtime runtime_system(unsigned threads);

/* A random number that is never 0, for ids and revisions. */
uint64_t runtime_id(struct runtime *runtime);

/* Whether so long has gone by. A wait of 0 always has, whatever the clocks say. */
bool has_passed(struct runtime *runtime, uint64_t since_ms, uint64_t wait_ms);

/* A random pause that grows with the attempt, after losing a race. */
void runtime_back_off(struct runtime *runtime, unsigned attempt);

#endif
