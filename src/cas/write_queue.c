#include "cas/write_queue.h"

#define COMPANY_MAX 256

struct waiter {
    struct waiter *next;
    const struct write_options *options;
    struct whole_write *write;
    enum {
        WAITING,
        TAKEN,
        DONE
    } state;
    struct error error;
};

struct write_queue {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct waiter *first;
    unsigned leaders;
};

int write_queue_create(struct write_queue **queue)
{
    *queue = calloc(1, sizeof **queue);
    if (!*queue)
        return fail_memory();
    pthread_mutex_init(&(*queue)->lock, NULL);
    pthread_cond_init(&(*queue)->changed, NULL);
    return 0;
}

void write_queue_destroy(struct write_queue *queue)
{
    if (!queue)
        return;
    pthread_cond_destroy(&queue->changed);
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}

static bool same_options(const struct write_options *a, const struct write_options *b)
{
    return a->domain == b->domain && a->storage_class == b->storage_class && a->mode == b->mode &&
           a->verify == b->verify;
}

/* Takes the leader out of the queue, and those who can go with it. */
static size_t take_company(struct write_queue *queue, struct waiter *leader,
                           struct waiter **company)
{
    size_t count = 0;
    company[count++] = leader;
    for (struct waiter **link = &queue->first; *link;) {
        struct waiter *waiter = *link;
        if (waiter != leader &&
            (count == COMPANY_MAX || !same_options(waiter->options, leader->options))) {
            link = &waiter->next;
            continue;
        }
        *link = waiter->next;
        waiter->state = TAKEN;
        if (waiter != leader)
            company[count++] = waiter;
    }
    return count;
}

/* Called with the lock, which it lets go of while it writes. */
static void lead(struct cas *cas, struct waiter *leader)
{
    struct write_queue *queue = cas->write_queue;
    struct waiter *company[COMPANY_MAX];
    struct whole_write writes[COMPANY_MAX];
    size_t count = take_company(queue, leader, company);
    queue->leaders++;
    pthread_mutex_unlock(&queue->lock);
    for (size_t i = 0; i < count; i++)
        writes[i] = *company[i]->write;
    int rc = cas_write_many(cas, leader->options, writes, count);
    pthread_mutex_lock(&queue->lock);
    for (size_t i = 0; i < count; i++) {
        *company[i]->write = writes[i];
        error_keep(&company[i]->error, rc);
        company[i]->state = DONE;
    }
    queue->leaders--;
    pthread_cond_broadcast(&queue->changed);
}

int write_in_company(struct cas *cas, const struct write_options *options,
                     struct whole_write *write)
{
    /* Without threads no one else would ever let it go on. */
    if (!cas->runtime->threads)
        return cas_write_many(cas, options, write, 1);

    struct write_queue *queue = cas->write_queue;
    struct waiter self = {NULL, options, write};
    unsigned leaders_max = (cas->runtime->threads + 1) / 2;
    pthread_mutex_lock(&queue->lock);
    struct waiter **end = &queue->first;
    while (*end)
        end = &(*end)->next;
    *end = &self;
    while (self.state != DONE) {
        if (self.state == WAITING && queue->first == &self && queue->leaders < leaders_max) {
            pthread_cond_broadcast(&queue->changed); /* the next in line may lead too */
            lead(cas, &self);
        } else {
            pthread_cond_wait(&queue->changed, &queue->lock);
        }
    }
    pthread_mutex_unlock(&queue->lock);
    return error_raise(&self.error);
}
