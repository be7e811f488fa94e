#include "base/pool.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t queued;
    pthread_cond_t finished;
    struct task *first;
    struct task **end;
    unsigned waiting_tasks;
    unsigned idle_threads;
    unsigned started;
    unsigned limit;
    bool closing;
    pthread_t threads[];
};

/* Takes a queued task and runs it. The lock is held before and after. */
static void run_queued(struct pool *pool, struct task *task)
{
    struct task **link = &pool->first;
    while (*link != task)
        link = &(*link)->next;
    *link = task->next;
    if (!task->next)
        pool->end = link;
    pool->waiting_tasks--;
    task->state = TASK_RUNNING;
    pthread_mutex_unlock(&pool->lock);
    error_keep(&task->error, task->run(task->argument));
    pthread_mutex_lock(&pool->lock);
    task->state = TASK_IDLE;
    pthread_cond_broadcast(&pool->finished);
}

static void *work(void *argument)
{
    struct pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    while (!pool->closing) {
        if (pool->first) {
            run_queued(pool, pool->first);
        } else {
            pool->idle_threads++;
            pthread_cond_wait(&pool->queued, &pool->lock);
            pool->idle_threads--;
        }
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

int thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int code = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return -code;
}

int pool_create(unsigned threads, struct pool **pool)
{
    struct pool *made = calloc(1, sizeof *made + threads * sizeof(pthread_t));
    if (!made)
        return fail_memory();
    pthread_mutex_init(&made->lock, NULL);
    pthread_cond_init(&made->queued, NULL);
    pthread_cond_init(&made->finished, NULL);
    made->end = &made->first;
    made->limit = threads;
    *pool = made;
    return 0;
}

void pool_destroy(struct pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->queued);
    pthread_mutex_unlock(&pool->lock);
    for (unsigned i = 0; i < pool->started; i++)
        pthread_join(pool->threads[i], NULL);
    pthread_cond_destroy(&pool->finished);
    pthread_cond_destroy(&pool->queued);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

void pool_submit(struct pool *pool, struct task *task, int (*run)(void *), void *argument)
{
    pthread_mutex_lock(&pool->lock);
    task->run = run;
    task->argument = argument;
    task->next = NULL;
    task->state = TASK_QUEUED;
    task->error.code = 0;
    *pool->end = task;
    pool->end = &task->next;
    pool->waiting_tasks++;
    if (pool->waiting_tasks > pool->idle_threads && pool->started < pool->limit &&
        thread_start(&pool->threads[pool->started], work, pool) == 0)
        pool->started++;
    if (pool->started)
        pthread_cond_signal(&pool->queued);
    else
        run_queued(pool, task);
    pthread_mutex_unlock(&pool->lock);
}

int pool_wait(struct pool *pool, struct task *task)
{
    pthread_mutex_lock(&pool->lock);
    if (task->state == TASK_QUEUED)
        run_queued(pool, task);
    while (task->state != TASK_IDLE)
        pthread_cond_wait(&pool->finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    int rc = error_raise(&task->error);
    task->error.code = 0;
    return rc;
}

bool pool_is_done(struct pool *pool, const struct task *task)
{
    pthread_mutex_lock(&pool->lock);
    bool done = task->state == TASK_IDLE;
    pthread_mutex_unlock(&pool->lock);
    return done;
}

struct loop {
    atomic_size_t next;
    size_t count;
    int (*each)(void *context, size_t index);
    void *context;
};

static int run_loop(void *argument)
{
    struct loop *loop = argument;
    for (size_t index; (index = loop->next++) < loop->count;) {
        int rc = loop->each(loop->context, index);
        if (rc) {
            loop->next = loop->count;
            return rc;
        }
    }
    return 0;
}

int pool_for_each(struct pool *pool, unsigned width, size_t count,
                  int (*each)(void *context, size_t index), void *context)
{
    struct loop loop = {0, count, each, context};
    size_t lanes = width < count ? width : count;
    size_t others = lanes > 1 && pool->limit ? lanes - 1 : 0;
    struct task *tasks = calloc(others + 1, sizeof *tasks);
    if (!tasks)
        return fail_memory();
    for (size_t i = 0; i < others; i++)
        pool_submit(pool, &tasks[i], run_loop, &loop);
    struct error error = {0};
    error_keep(&error, run_loop(&loop));
    for (size_t i = 0; i < others; i++)
        error_keep(&error, pool_wait(pool, &tasks[i]));
    free(tasks);
    return error_raise(&error);
}
