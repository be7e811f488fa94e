/*
 * 1. One thread of one process writes at a time: it has the turn, and the lock on the directory.
 *    Checkpoints run under that lock too, so none races a writer that starts the log afresh.
 * 2. A transaction that is not lazy ends with the log synced, even if it changed nothing. The log
 *    is one file, written in order, so that makes every earlier lazy batch durable.
 * 3. Room for the database to grow is set aside before a commit. A checkpoint therefore needs
 *    none, and on a full disk the log's own room can be used again and again.
 * 4. Only what frees space is written while the reserve is not whole.
 */
#include "backend/embedded/commit.h"

#include <sys/file.h>
#include <unistd.h>

#include "backend/embedded/directory.h"
#include "backend/embedded/reserve.h"
#include "backend/embedded/rows.h"
#include "backend/embedded/vfs.h"
#include "base/error.h"

#define SHRINK_PAGES 1024      /* in one transaction, so that other writers get their turns */
#define SHRINK_PAGES_TIGHT 8   /* what the smallest reserve has room for */
#define CHECKPOINT_WAIT_MS 500 /* for readers to leave the log */

/* One caller's batches. */
struct waiter {
    struct batch **batches;
    size_t count;
    bool done;
    struct error error;
    struct waiter *next;
};

struct change {
    int (*run)(struct connection *connection, void *argument);
    void *argument;
    unsigned flags; /* a batch's */
};

void committer_init(struct committer *committer, struct database *database, int directory)
{
    *committer = (struct committer){.database = database, .directory = directory};
    committer->end = &committer->first;
    pthread_mutex_init(&committer->lock, NULL);
    pthread_cond_init(&committer->turn_ended, NULL);
}

void committer_close(struct committer *committer)
{
    close(committer->directory);
    pthread_cond_destroy(&committer->turn_ended);
    pthread_mutex_destroy(&committer->lock);
}

static int set_syncs(struct connection *connection, bool syncs)
{
    if (connection->syncs == syncs)
        return 0;
    int rc = connection_execute(connection, syncs ? "PRAGMA synchronous = FULL"
                                                  : "PRAGMA synchronous = NORMAL");
    if (rc == 0)
        connection->syncs = syncs;
    return rc;
}

static int pages_written(struct connection *connection)
{
    int pages = 0;
    int unused;
    sqlite3_db_status(connection->sqlite, SQLITE_DBSTATUS_CACHE_WRITE, &pages, &unused, 1);
    return pages;
}

static int set_room_aside(struct connection *connection)
{
    int64_t pages;
    int rc = statement_number(connection, SQL_PAGE_COUNT, &pages);
    sqlite3_int64 size = pages * PAGE_BYTES;
    if (rc == 0 &&
        sqlite3_file_control(connection->sqlite, "main", SQLITE_FCNTL_SIZE_HINT, &size) != 0)
        rc = fail(ENOSPC, "%s: No space left on device", connection->database->path);
    return rc;
}

static int commit(struct connection *connection)
{
    int rc = statement_run(connection, SQL_COMMIT, NULL, 0);
    /* A log that ran out of room lacks the last record. After other failures it may have it. */
    if (rc == -ENOSPC && sqlite3_errcode(connection->sqlite) == SQLITE_FULL)
        return rc;
    if (rc == 0 && connection->syncs && !pages_written(connection))
        rc = database_sync_log(connection->database);
    return rc < 0 ? -EIO : 0;
}

static int transact(struct connection *connection, void *argument)
{
    const struct change *change = argument;
    pages_written(connection);
    int rc = set_syncs(connection, !(change->flags & BATCH_LAZY));
    if (rc == 0)
        rc = statement_run(connection, SQL_BEGIN_WRITE, NULL, 0);
    if (rc == 0)
        rc = change->run(connection, change->argument);
    if (rc == 0)
        rc = set_room_aside(connection);
    return rc < 0 ? rc : commit(connection);
}

/* Moves the log into the database and gives back its room, unless a reader stays in it. */
static int empty_log(struct connection *connection, void *argument)
{
    (void)argument;
    uint32_t timeout_ms = connection->timeout_ms;
    connection->timeout_ms = CHECKPOINT_WAIT_MS;
    int result =
        sqlite3_wal_checkpoint_v2(connection->sqlite, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    connection->timeout_ms = timeout_ms;
    return (result & 0xff) == SQLITE_BUSY ? 0 : connection_status(connection, result);
}

/* The caller has the turn. */
static int run_locked(struct committer *committer, int (*run)(struct connection *, void *),
                      void *argument)
{
    struct connection *connection;
    int rc = connection_take(committer->database, &connection);
    if (rc < 0)
        return rc;
    rc = directory_lock(committer->directory, LOCK_EX, committer->database->timeout_ms);
    if (rc == 0)
        rc = run(connection, argument);
    connection_return(connection);
    flock(committer->directory, LOCK_UN);
    return rc;
}

static int try_change(struct committer *committer, struct change *change)
{
    int rc = change->flags & BATCH_FREES ? 0 : reserve_fill(committer->database->directory);
    return rc < 0 ? rc : run_locked(committer, transact, change);
}

static int make_change(struct committer *committer, struct change *change)
{
    int rc = try_change(committer, change);
    if (rc == -ENOSPC && run_locked(committer, empty_log, NULL) == 0)
        rc = try_change(committer, change);
    if (rc == -ENOSPC && change->flags & BATCH_FREES &&
        reserve_release(committer->database->directory))
        rc = try_change(committer, change);
    return rc;
}

static int apply_waiters(struct connection *connection, void *argument)
{
    for (struct waiter *waiter = argument; waiter; waiter = waiter->next) {
        for (size_t i = 0; i < waiter->count; i++) {
            int rc = rows_apply(connection, waiter->batches[i]);
            if (rc < 0 && rc != -ECANCELED)
                return rc;
            waiter->batches[i]->result = rc;
        }
    }
    return 0;
}

static void commit_group(struct committer *committer, struct waiter *group)
{
    struct change change = {apply_waiters, group, BATCH_LAZY | BATCH_FREES};
    size_t count = 0;
    for (struct waiter *waiter = group; waiter; waiter = waiter->next)
        for (size_t i = 0; i < waiter->count; i++, count++)
            change.flags &= waiter->batches[i]->flags;
    int rc = make_change(committer, &change);
    /* One batch may be to blame: it is large, or frees nothing, or needs a damaged page. */
    bool split = (rc == -ENOSPC || rc == -EBADMSG) && count > 1;
    for (struct waiter *waiter = group; rc < 0 && waiter; waiter = waiter->next) {
        for (size_t i = 0; i < waiter->count; i++) {
            if (split) {
                struct waiter alone = {.batches = &waiter->batches[i], .count = 1};
                commit_group(committer, &alone);
                error_keep(&waiter->error, error_raise(&alone.error));
            } else {
                waiter->batches[i]->result = rc;
                error_keep(&waiter->error, rc);
            }
        }
    }
}

void commit_batches(struct committer *committer, struct batch **batches, size_t count)
{
    struct waiter self = {.batches = batches, .count = count};
    pthread_mutex_lock(&committer->lock);
    *committer->end = &self;
    committer->end = &self.next;
    while (committer->busy && !self.done)
        pthread_cond_wait(&committer->turn_ended, &committer->lock);
    if (!self.done) {
        struct waiter *group = committer->first;
        committer->first = NULL;
        committer->end = &committer->first;
        committer->busy = true;
        pthread_mutex_unlock(&committer->lock);
        commit_group(committer, group);
        pthread_mutex_lock(&committer->lock);
        for (; group; group = group->next)
            group->done = true;
        committer->busy = false;
        pthread_cond_broadcast(&committer->turn_ended);
    }
    pthread_mutex_unlock(&committer->lock);
    error_raise(&self.error);
} /* NOLINT(clang-analyzer-core.StackAddressEscape): whoever set done took self off the list */

static void set_turn(struct committer *committer, bool taken)
{
    pthread_mutex_lock(&committer->lock);
    while (taken && committer->busy)
        pthread_cond_wait(&committer->turn_ended, &committer->lock);
    committer->busy = taken;
    if (!taken)
        pthread_cond_broadcast(&committer->turn_ended);
    pthread_mutex_unlock(&committer->lock);
}

static int change_alone(struct committer *committer, struct change change)
{
    set_turn(committer, true);
    int rc = make_change(committer, &change);
    set_turn(committer, false);
    return rc;
}

static int drop_shard(struct connection *connection, void *shard)
{
    return rows_drop(connection, *(struct shard *)shard);
}

int commit_drop(struct committer *committer, struct shard shard)
{
    return change_alone(committer, (struct change){drop_shard, &shard, BATCH_FREES});
}

struct shrinking {
    int pages; /* to give back at a time */
    int64_t free_pages;
};

static int shrink_once(struct connection *connection, void *argument)
{
    struct shrinking *shrinking = argument;
    char sql[48];
    sqlite3_snprintf(sizeof sql, sql, "PRAGMA incremental_vacuum(%d)", shrinking->pages);
    int rc = connection_execute(connection, sql);
    return rc < 0 ? rc : statement_number(connection, SQL_FREE_PAGES, &shrinking->free_pages);
}

int commit_shrink(struct committer *committer)
{
    struct shrinking shrinking = {.pages = SHRINK_PAGES};
    struct change change = {shrink_once, &shrinking, BATCH_FREES | BATCH_LAZY};
    int rc;
    int64_t before = INT64_MAX;
    for (;;) {
        rc = change_alone(committer, change);
        if (rc == -ENOSPC && shrinking.pages > SHRINK_PAGES_TIGHT) {
            shrinking.pages = SHRINK_PAGES_TIGHT;
            continue;
        }
        /* Others may free pages as fast as this gives them back. */
        if (rc < 0 || !shrinking.free_pages || shrinking.free_pages >= before)
            break;
        before = shrinking.free_pages;
    }
    if (rc < 0)
        return rc;
    set_turn(committer, true);
    rc = run_locked(committer, empty_log, NULL);
    set_turn(committer, false);
    return rc;
}
