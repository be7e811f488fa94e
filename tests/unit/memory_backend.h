/* A backend in memory, for tests. It keeps the whole contract, and fails when told to. */
#ifndef HAPAX_TESTS_MEMORY_BACKEND_H
#define HAPAX_TESTS_MEMORY_BACKEND_H

#include "backend/driver.h"

/* The "disk". It outlives the backends that are opened on it. */
struct memory;

/* One message to one shard or blob. */
struct memory_op {
    enum memory_op_kind {
        MEMORY_GET,
        MEMORY_SCAN,
        MEMORY_APPLY,
        MEMORY_DROP,
        MEMORY_PUT_BLOB,
        MEMORY_READ_BLOB,
        MEMORY_BLOB_SIZE,
        MEMORY_REMOVE_BLOB,
        MEMORY_LIST_BLOBS
    } kind;
    struct shard shard;        /* of an operation on a table */
    const struct batch *batch; /* of MEMORY_APPLY; read it with step_next */
    const char *place;         /* of an operation on blobs */
    uint64_t id;
    bool commits; /* the hook sets it to have a write take effect although it fails */
};

/* Called before each operation, with no lock held: it may use any backend, its own too. It returns
 * 0, or the negative code that the operation is to fail with. */
typedef int memory_hook_fn(void *context, struct memory_op *op);

struct memory *memory_create(void);
void memory_destroy(struct memory *memory);

/* Each is like one process's connection, with a hook of its own, which may be NULL. */
int memory_open(struct memory *memory, memory_hook_fn *hook, void *context,
                struct backend **backend);
int memory_open_driver(struct memory *memory, memory_hook_fn *hook, void *context,
                       struct driver **driver);

/* A backend on a memory of its own, which goes when it is closed. */
struct backend *memory_backend(void);

/* The rows themselves, past any hook and lock. What is shown lasts until that row changes. An empty
 * value is no row. Rows are numbered in order of shard and key. */
struct slice memory_row(struct memory *memory, struct shard shard, struct slice key);
void memory_set_row(struct memory *memory, struct shard shard, struct slice key,
                    struct slice value);
size_t memory_rows_before(struct memory *memory, struct shard shard, struct slice key);
struct row memory_row_at(struct memory *memory, size_t index, struct shard *shard);

size_t memory_row_count(struct memory *memory);
size_t memory_blob_count(struct memory *memory);
uint64_t memory_blob_bytes(struct memory *memory);

/* A blob's own bytes, to damage or to cut short; NULL if it is missing. */
struct buf *memory_blob(struct memory *memory, const char *place, uint64_t id);

#endif
