/* Threads that take jobs from one producer, through a short queue. */
#ifndef HAPAX_CLI_CREW_H
#define HAPAX_CLI_CREW_H

#include <pthread.h>

#include "command.h"

#define CREW_MAX 16

/* Set the first three members and zero the rest. */
struct crew {
    /* A failure stops the crew: later jobs are only freed. `member` is below CREW_MAX, and tells
     * the threads apart. */
    int (*work)(void *context, unsigned member, void *job);
    void (*free_job)(void *job);
    void *context;

    pthread_t threads[CREW_MAX];
    unsigned size;
    unsigned joined;
    unsigned busy;
    void *queue[CREW_MAX];
    unsigned first;
    unsigned queued;
    bool ending;
    struct failure failure;
    pthread_mutex_t lock;
    pthread_cond_t has_job;
    pthread_cond_t has_room;
};

/* The cores that the call may use, but within these bounds. */
unsigned crew_size_for(const struct call *call, unsigned least, unsigned most);

/* crew_end must follow, even after a failure. */
int crew_start(struct crew *crew, unsigned size);

/* Takes over the job, waiting for room. Returns the crew's failure, if it has one. */
int crew_give(struct crew *crew, void *job);

/* Waits until every job is done. */
int crew_drain(struct crew *crew);

/* Takes the producer's result and returns the first failure of all. */
int crew_end(struct crew *crew, int rc);

#endif
