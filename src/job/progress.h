/* Passes the progress that any thread reports on to the caller's callback, one call at a time. */
#ifndef HAPAX_JOB_PROGRESS_H
#define HAPAX_JOB_PROGRESS_H

#include "cas/upkeep.h"
#include "hapax/upkeep.h"

struct job_progress {
    struct watcher watcher;
    hapax_progress_fn *callback; /* may be NULL */
    void *context;
    pthread_mutex_t lock;
    uint64_t done;
    uint64_t total;
};

#define JOB_PROGRESS(callback, context) \
    ((struct job_progress){{job_advance}, callback, context, PTHREAD_MUTEX_INITIALIZER})

/* ECANCELED if the callback asks to stop. */
int job_advance(struct watcher *watcher, uint64_t done, uint64_t added);

#endif
