/* A content store in memory, with just enough above it to publish, release and collect. */
#ifndef HAPAX_TESTS_CAS_FIXTURE_H
#define HAPAX_TESTS_CAS_FIXTURE_H

#include "unit.h"

#include "cas/read.h"
#include "cas/upkeep.h"
#include "hapax/upkeep.h"
#include "memory_backend.h"

#define TEST_SHARD ((struct shard){TABLE_FIRST_BUCKET, 0})

/* One process's view of a store. */
struct process {
    struct memory *memory;
    struct backend *backend;
    struct runtime runtime;
    struct cas *cas;
    struct write_options options;
    bool owns_memory;
};

struct stored {
    struct buf recipe;
    uint64_t holder;
    uint64_t stored_bytes;
};

extern const uint8_t test_key[HAPAX_KEY_SIZE];

/* Makes a store with a domain "test", which config describes if it is not NULL. */
void process_start(struct process *process, const struct hapax_domain_config *config,
                   unsigned threads);
/* Another process on the same store, without threads. key and hook may be NULL. */
void process_join(struct process *process, const struct process *other, const uint8_t *key,
                  memory_hook_fn *hook, void *context);
void process_end(struct process *process);

struct holder *begin_holder(struct process *process);
int publish(struct process *process, struct holder *holder); /* and closes it */

/* Writes in pieces of uneven size, and publishes. */
int try_store(struct process *process, struct slice bytes, struct stored *stored);
struct stored store(struct process *process, struct slice bytes);
void release(struct process *process, struct stored *stored); /* and frees it */

int try_read(struct process *process, const struct stored *stored, struct slice expected);
void assert_whole(struct process *process, const struct stored *stored, struct slice expected);

struct hapax_gc_report collect(struct process *process, uint64_t grace_ms, bool recompress);

/* Seeded data. Text compresses to about a third. */
struct buf random_bytes(uint64_t seed, size_t size);
struct buf text_bytes(uint64_t seed, size_t size);
void change_bytes(struct buf *bytes, uint64_t seed, size_t every);

#endif
