/*
 * What a backend implements, and what a test implements or wraps to stand in for one. Each
 * operation does what its namesake in backend.h does, but is only given arguments that keep the
 * contract, never a count of 0, and need not count or send anything again.
 */
#ifndef HAPAX_BACKEND_DRIVER_H
#define HAPAX_BACKEND_DRIVER_H

#include "backend/backend.h"

/* At most SCAN_ROWS_MAX look-ups of one shard, in key order, with their values empty. A key may
 * come more than once. */
struct shard_get {
    struct shard shard;
    struct lookup **lookups;
    size_t count;
};

struct driver;

typedef int put_blob_fn(struct driver *driver, const char *place, uint64_t id, struct slice bytes);

struct driver_ops {
    void (*close)(struct driver *driver);

    /* Running out of memory for a value is the dispatcher's to notice. */
    int (*get)(struct driver *driver, const struct shard_get *gets, size_t count);
    /* Each scan comes without rows, and is filled through scan_add. */
    int (*scan)(struct driver *driver, struct scan *scans, size_t count);
    /* Sets every result, and leaves the message of the first error other than ECANCELED. */
    void (*apply)(struct driver *driver, struct batch **batches, size_t count);
    int (*drop)(struct driver *driver, struct shard shard);

    int (*add_place)(struct driver *driver, const char *place, struct buf *recorded);
    put_blob_fn *put_blob;
    /* Sets every result, and leaves the message of the error that the call is to return. */
    void (*read_blobs)(struct driver *driver, struct blob_read *reads, size_t count);
    int (*blob_size)(struct driver *driver, const char *place, uint64_t id, uint64_t *size);
    int (*remove_blob)(struct driver *driver, const char *place, uint64_t id);
    int (*each_blob)(struct driver *driver, const char *place, blob_fn *each, void *context);

    /* NULL where there is nothing to do. */
    void (*expect_batches)(struct driver *driver, size_t count);
    put_blob_fn *put_uncached;
    int (*shrink)(struct driver *driver);
    int (*table_bytes)(struct driver *driver, uint64_t *bytes);
    int (*check)(struct driver *driver);
    int (*backup)(struct driver *driver, const struct backup_request *request);
};

/* The first member of a driver's own state. */
struct driver {
    const struct driver_ops *ops;
    struct backend_traits traits;
};

/* The two halves of backend_open. The backend closes the driver, also if making it fails. */
int driver_open(const char *location, const struct backend_options *options,
                struct driver **driver);
int backend_from_driver(struct driver *driver, struct backend **backend);

/* Offers a scan its next row. False ends the page: it is full, or memory ran out. */
bool scan_add(struct scan *scan, struct slice key, struct slice value);
/* Adds a row that was fetched already, however large the page is. False if memory ran out. */
bool scan_append(struct scan *scan, struct slice key, struct slice value);

/* A blob's name is its id in 16 lower-case hex digits. blob_id is false for any other name. */
#define BLOB_NAME_SIZE 17
void blob_name(uint64_t id, char name[BLOB_NAME_SIZE]);
bool blob_id(struct slice name, uint64_t *id);

struct step {
    enum step_kind {
        STEP_GUARD,
        STEP_GUARD_PRESENT,
        STEP_SET,
        STEP_REMOVE
    } kind;
    uint32_t position; /* in a step_list, before sorting */
    struct slice key;
    struct slice value;
};

/* Reads a batch's steps in the order they were added, from CURSOR(buf_slice(&batch->steps)). */
bool step_next(struct cursor *steps, struct step *step);

static inline bool step_is_guard(const struct step *step)
{
    return step->kind == STEP_GUARD || step->kind == STEP_GUARD_PRESENT;
}

/* Whether a guard holds for a row with this value, which is empty for no row. */
bool guard_holds(const struct step *guard, struct slice value);

/* The steps of one batch or of several, which must outlive it. Zeroed is empty. */
struct step_list {
    VEC(struct step) steps;
    bool failed; /* memory ran out */
};

void step_list_add(struct step_list *list, struct step step);
void step_list_add_batch(struct step_list *list, const struct batch *batch);

/* Puts guards first, then changes in key order, and keeps only each key's last change. ENOMEM. */
int step_list_settle(struct step_list *list);

#endif
