/* Everything that changes the database. Batches that wait together share one transaction. */
#ifndef HAPAX_BACKEND_EMBEDDED_COMMIT_H
#define HAPAX_BACKEND_EMBEDDED_COMMIT_H

#include "backend/driver.h"
#include "backend/embedded/connection.h"

struct committer {
    struct database *database;
    int directory; /* locked by the process that writes */
    pthread_mutex_t lock;
    pthread_cond_t turn_ended;
    bool busy; /* a thread has the turn */
    struct waiter *first;
    struct waiter **end;
};

/* Takes over the directory's descriptor. */
void committer_init(struct committer *committer, struct database *database, int directory);
void committer_close(struct committer *committer);

void commit_batches(struct committer *committer, struct batch **batches, size_t count);
int commit_drop(struct committer *committer, struct shard shard);
int commit_shrink(struct committer *committer);

#endif
