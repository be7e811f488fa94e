#include "crew.h"

#include <sched.h>
#include <string.h>

unsigned crew_size_for(const struct call *call, unsigned least, unsigned most)
{
    cpu_set_t allowed;
    int cores = sched_getaffinity(0, sizeof allowed, &allowed) ? CREW_MAX : CPU_COUNT(&allowed);
    uint64_t wanted = option_number(call, "threads", (uint64_t)cores);
    return wanted < least ? least : wanted > most ? most : (unsigned)wanted;
}

static void *serve_jobs(void *argument)
{
    struct crew *crew = argument;
    pthread_mutex_lock(&crew->lock);
    unsigned member = crew->joined++;
    while (crew->queued || !crew->ending) {
        if (!crew->queued) {
            pthread_cond_wait(&crew->has_job, &crew->lock);
            continue;
        }
        void *job = crew->queue[crew->first];
        bool stopped = crew->failure.code;
        crew->first = (crew->first + 1) % CREW_MAX;
        crew->queued--;
        crew->busy++;
        pthread_cond_signal(&crew->has_room);
        pthread_mutex_unlock(&crew->lock);

        int rc = stopped ? 0 : noted(crew->work(crew->context, member, job));
        crew->free_job(job);

        pthread_mutex_lock(&crew->lock);
        if (rc < 0 && !crew->failure.code)
            failure_take(&crew->failure);
        if (--crew->busy == 0)
            pthread_cond_signal(&crew->has_room);
    }
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

int crew_start(struct crew *crew, unsigned size)
{
    pthread_mutex_init(&crew->lock, NULL);
    pthread_cond_init(&crew->has_job, NULL);
    pthread_cond_init(&crew->has_room, NULL);
    int code = 0;
    while (crew->size < size && crew->size < CREW_MAX && code == 0) {
        code = pthread_create(&crew->threads[crew->size], NULL, serve_jobs, crew);
        crew->size += code == 0;
    }
    return crew->size ? 0 : fail(code, "start a thread: %s", strerror(code));
}

int crew_give(struct crew *crew, void *job)
{
    pthread_mutex_lock(&crew->lock);
    while (crew->queued == crew->size)
        pthread_cond_wait(&crew->has_room, &crew->lock);
    crew->queue[(crew->first + crew->queued++) % CREW_MAX] = job;
    pthread_cond_signal(&crew->has_job);
    int rc = crew->failure.code ? failure_raise(&crew->failure) : 0;
    pthread_mutex_unlock(&crew->lock);
    return rc;
}

int crew_drain(struct crew *crew)
{
    pthread_mutex_lock(&crew->lock);
    while (crew->queued || crew->busy)
        pthread_cond_wait(&crew->has_room, &crew->lock);
    int rc = crew->failure.code ? failure_raise(&crew->failure) : 0;
    pthread_mutex_unlock(&crew->lock);
    return rc;
}

int crew_end(struct crew *crew, int rc)
{
    pthread_mutex_lock(&crew->lock);
    if (noted(rc) < 0 && !crew->failure.code)
        failure_take(&crew->failure);
    crew->ending = true;
    pthread_cond_broadcast(&crew->has_job);
    pthread_mutex_unlock(&crew->lock);
    for (unsigned i = 0; i < crew->size; i++)
        pthread_join(crew->threads[i], NULL);
    pthread_cond_destroy(&crew->has_room);
    pthread_cond_destroy(&crew->has_job);
    pthread_mutex_destroy(&crew->lock);
    return failure_raise(&crew->failure);
}
