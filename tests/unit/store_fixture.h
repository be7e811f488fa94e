/* A whole store without threads, whose clock and randomness follow from a seed. */
#ifndef HAPAX_TESTS_STORE_FIXTURE_H
#define HAPAX_TESTS_STORE_FIXTURE_H

#include "unit.h"

#include "memory_backend.h"
#include "object/store.h"
#include "scratch.h"

enum medium {
    MEDIUM_MEMORY,
    MEDIUM_REMOTE_MEMORY, /* claims that every call is a round trip */
    MEDIUM_DIRECTORY,
    MEDIUM_RADOS,
};

/* One process's view of a store. It must not be moved. */
struct rig {
    struct runtime runtime;
    uint64_t seed;
    uint64_t now_ms;
    enum medium medium;
    struct memory *memory;
    bool owns_store;
    char location[PATH_MAX];
    struct backend *backend;
    struct hapax_store *store;
    /* Called before each operation in memory, unless NULL; never from within itself. */
    memory_hook_fn *hook;
    void *context;
};

#define NAME(...) (&(struct hapax_name){__VA_ARGS__})
#define TEXT(literal) SLICE(literal, sizeof(literal) - 1)

/* Buckets have `shards` shards. Besides "default" there are the domains "small", of 512-byte chunks
 * without deltas, and "secret", which is encrypted. */
void rig_start(struct rig *rig, enum medium medium, uint64_t seed, uint32_t shards);
void rig_join(struct rig *rig, const struct rig *other, bool with_key); /* in memory */
void rig_end(struct rig *rig);

void make_bucket(struct rig *rig, const char *name, struct hapax_bucket_config config);
struct hapax_result put_bytes(struct rig *rig, const struct hapax_name *name, struct slice bytes);
int write_bytes(struct rig *rig, const struct hapax_name *name, uint64_t offset,
                struct slice bytes);
int read_all(struct hapax_reader *reader, struct buf *bytes);
void assert_holds(struct rig *rig, const struct hapax_name *name, struct slice bytes);
struct hapax_object stat_numbers(struct rig *rig, const struct hapax_name *name); /* no strings */

#define assert_refused(call, code, reason) \
    (assert_fails(call, code), assert_int_equal(hapax_error_reason(), HAPAX_REASON_##reason))

void run_gc(struct rig *rig);
void assert_sound(struct rig *rig); /* a deep scrub finds nothing */
/* Of all buckets and the counts; with a tag of 0, every row but the gates. */
size_t count_rows(struct rig *rig, uint8_t tag);
/* Removes everything, runs gc, and checks that no pack and no row of a bucket is left. */
void assert_nothing_leaks(struct rig *rig);

#endif
