/*
 * The backend contract: immutable blobs, and ordered tables cut into shards. It offers only what
 * stock RADOS can give, so everything above it is written and tested once.
 *
 * - Nothing is atomic across shards, even where a backend could do it.
 * - Calls block, take many requests, and put them all in flight at once. Any thread may call.
 * - Keys are any bytes. Values are never empty, so an empty value means "no such row". A shard
 *   that was never written is empty. A row that was damaged gives EBADMSG, never another value.
 * - A write that fails with ETIMEDOUT or EIO may have committed, or may commit at any later time.
 *   Every mutation is therefore idempotent, or recognises its own earlier success.
 */
#ifndef HAPAX_BACKEND_BACKEND_H
#define HAPAX_BACKEND_BACKEND_H

#include "base/bytes.h"
#include "base/vec.h"
#include "hapax/store.h"

#define ROW_KEY_MAX 2048
#define ROW_VALUE_MAX (4 * MIB)
#define BATCH_BYTES_MAX (32 * MIB)
#define BATCH_GUARDS_MAX 50000
#define BLOB_SIZE_MAX (64 * MIB)
#define SCAN_ROWS_MAX 1000

struct backend;

struct shard {
    uint32_t table;
    uint32_t index;
};

static inline int shard_compare(struct shard a, struct shard b)
{
    return a.table != b.table ? compare_u64(a.table, b.table) : compare_u64(a.index, b.index);
}

/* Opening */

struct backend_options {
    bool create;         /* make the directory and database if they are missing */
    uint32_t timeout_ms; /* 0: the backend's choice */
};

struct backend_traits {
    bool remote;             /* a call costs a network round trip */
    uint64_t shard_rows_max; /* where the backend starts to suffer; 0 if it never does */
};

/* location is a directory or rados://POOL[/NAMESPACE]. ENOENT, with HAPAX_REASON_NO_STORE. */
int backend_open(const char *location, const struct backend_options *options,
                 struct backend **backend);
void backend_close(struct backend *backend); /* accepts NULL */
struct backend_traits backend_traits(const struct backend *backend);
void backend_stats(struct backend *backend, struct hapax_stats *stats);

/* Reading rows */

struct lookup {
    struct shard shard;
    struct slice key;
    struct buf value; /* replaced; empty if there is no such row. The caller frees it. */
};

/* The look-ups of one shard are one operation and see one moment, if they are at most
 * SCAN_ROWS_MAX. They may come in any order. */
int backend_get(struct backend *backend, struct lookup *lookups, size_t count);
int backend_get_one(struct backend *backend, struct shard shard, struct slice key,
                    struct buf *value);

struct row {
    struct slice key;
    struct slice value;
};

struct scan {
    struct shard shard;
    struct slice prefix; /* of every key returned */
    struct slice after;  /* only greater keys; may point into this scan's own last rows */
    size_t limit;        /* 0: SCAN_ROWS_MAX */
    /* Replaced by each call, and freed by scan_free. */
    VEC(struct row) rows; /* in key order; may be fewer than limit even if there are more */
    bool more;            /* if so, rows is not empty */
    struct buf memory;
};

/* Each page sees one moment. */
int backend_scan(struct backend *backend, struct scan *scans, size_t count);
void scan_free(struct scan *scan);

/* Page after page. A result other than 0 ends the walk and is returned. It may call the backend. */
typedef int row_fn(void *context, struct row row);
int backend_each(struct backend *backend, struct shard shard, struct slice prefix, row_fn *each,
                 void *context);

/* Changing rows */

enum batch_flags {
    /* Seen by all on return, but durable only once a later batch without this flag, on any shard,
     * has committed. A power cut loses a batch only along with all that followed it. */
    BATCH_LAZY = 1,
    /* Leads to space being freed, so it is let through when the disk or pool is full. */
    BATCH_FREES = 2,
    /* Harmless if applied twice, or late. It is sent again after a time-out. */
    BATCH_REPEATABLE = 4,
};

/* Guards, which all see the shard as it was before, then sets and removes in order: all or none.
 * Zero it and set shard. Keys and values are copied; running out of memory shows when applied. */
struct batch {
    struct shard shard;
    unsigned flags;
    int result; /* 0; ECANCELED if a guard failed; or another error */
    struct buf steps;
};

void batch_guard(struct batch *batch, struct slice key, struct slice value); /* empty: absent */
void batch_guard_present(struct batch *batch, struct slice key);
void batch_set(struct batch *batch, struct slice key, struct slice value);
void batch_remove(struct batch *batch, struct slice key);
void batch_free(struct batch *batch); /* leaves it empty, with its shard and flags */

/* Sets every batch's result, and returns the first error other than ECANCELED. Batches are applied
 * in any order, and are durable on return. Those that wait together share one sync. */
int backend_apply(struct backend *backend, struct batch *batches, size_t count);
int backend_apply_one(struct backend *backend, struct batch *batch); /* returns its result */

/* Advice: so many threads are about to apply a batch each. The first may then wait a moment for the
 * others, since those of one shard can share an operation. */
void backend_expect_batches(struct backend *backend, size_t count);

/* Whether a write that returned rc may have committed all the same, or may yet. */
bool outcome_unknown(int rc);

/* Removes all of a shard's rows, and whatever the backend keeps for it. */
int backend_drop(struct backend *backend, struct shard shard);

/* Gives the room of removed rows back to the file system, at a cost that follows that room. */
int backend_shrink(struct backend *backend);

/* What the tables take on disk; 0 if the backend cannot tell. */
int backend_table_bytes(struct backend *backend, uint64_t *bytes);

/* Checks the backend's own structures. EBADMSG says what is wrong. */
int backend_check(struct backend *backend);

/* Blobs. A place is a directory or a pool; "" is the store's own. */

/* Makes a place ready, and appends the spelling to record for it. Stores that share a place never
 * see each other's blobs. */
int backend_add_place(struct backend *backend, const char *place, struct buf *recorded);

/* Durable on return. An id is only ever given the same bytes, so a put is sent again after a
 * time-out. One that failed may leave a part behind, which is listed and can be removed. */
int backend_put_blob(struct backend *backend, const char *place, uint64_t id, struct slice bytes);

/* The same, for a blob that will not be read soon, so that this machine need not keep it in memory.
 * It is quickest from an address that is a multiple of BLOB_PAGE. */
#define BLOB_PAGE 4096
int backend_put_uncached(struct backend *backend, const char *place, uint64_t id,
                         struct slice bytes);

struct blob_read {
    const char *place;
    uint64_t id;
    uint64_t offset;
    size_t size;
    uint8_t *out;
    int result; /* 0; ENOENT; EBADMSG if the blob ends early or cannot be read; or another error */
};

/* Sets every result, and returns the first error other than ENOENT and EBADMSG. A place that is
 * itself missing, such as an unmounted disk, is ENODEV. */
int backend_read_blobs(struct backend *backend, struct blob_read *reads, size_t count);

/* ENOENT if it is missing. */
int backend_blob_size(struct backend *backend, const char *place, uint64_t id, uint64_t *size);

/* Durable on return, but never before the batches that preceded it. Works when full. A missing
 * blob is no error. */
int backend_remove_blob(struct backend *backend, const char *place, uint64_t id);

/* In any order. It may call the backend, and remove the blob that it is shown. */
typedef int blob_fn(void *context, uint64_t id);
int backend_each_blob(struct backend *backend, const char *place, blob_fn *each, void *context);

/* Backups */

struct backup_request {
    const char *to;      /* a new or empty directory */
    const char *earlier; /* a backup whose blobs may be shared by hard links, or NULL */
    /* Appends each place that is in use, with a NUL after it. It may read rows. */
    int (*list_places)(void *list_context, struct buf *places);
    void *list_context;
    bool (*progress)(void *context, uint64_t blobs_done, uint64_t blobs); /* false: ECANCELED */
    void *context;
};

/* Makes a store that is this one as a crash at one moment would have left it, and that needs none
 * of this one's places. Others go on reading, writing and removing. ENOTSUP on RADOS. */
int backend_backup(struct backend *backend, const struct backup_request *request);

#endif
