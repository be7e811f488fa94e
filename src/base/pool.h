/* Worker threads, started when first needed. */
#ifndef HAPAX_BASE_POOL_H
#define HAPAX_BASE_POOL_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

struct pool;

/* Embedded in the work that it stands for, so that submitting cannot fail. */
struct task {
    int (*run)(void *argument);
    void *argument;
    /* The pool's own. */
    struct task *next;
    enum {
        TASK_IDLE,
        TASK_QUEUED,
        TASK_RUNNING
    } state;
    struct error error;
};

/* With no threads, a task runs inside pool_submit, so that a whole run can be replayed. */
int pool_create(unsigned threads, struct pool **pool);
void pool_destroy(struct pool *pool); /* every task has been waited for */

void pool_submit(struct pool *pool, struct task *task, int (*run)(void *), void *argument);

/* Waits for a task and returns its result, once; 0 for one that was never submitted. A task that
 * has not started is run by the caller, so tasks may wait for tasks. */
int pool_wait(struct pool *pool, struct task *task);

/* Whether pool_wait would return at once. */
bool pool_is_done(struct pool *pool, const struct task *task);

/* Calls `each` for every index below count, at most `width` at a time, the caller among them.
 * After a failure no more are started, and the first is returned. */
int pool_for_each(struct pool *pool, unsigned width, size_t count,
                  int (*each)(void *context, size_t index), void *context);

/* Starts a thread that takes no signals: those are the program's. Sets no message. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

#endif
