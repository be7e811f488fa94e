/* What stands behind the public handle. */
#ifndef HAPAX_OBJECT_STORE_H
#define HAPAX_OBJECT_STORE_H

#include "cas/cas.h"
#include "hapax/hapax.h"

struct entry;

enum access_kind {
    ACCESS_READ,
    ACCESS_WRITE,
    ACCESS_RENEW, /* all of it was just put in its place; the range is empty */
};

/* What a user does with a current version or a snapshot, in a bucket that has a tier mode. */
struct access {
    enum access_kind kind;
    const struct hapax_bucket *bucket;
    struct slice key;
    struct slice snap;
    uint64_t object_size;
    uint64_t offset, size;
};

/* Any thread may call it, and its error message is left alone. */
struct access_hook {
    void (*touched)(struct access_hook *hook, const struct access *access);
    void (*close)(struct access_hook *hook); /* called first when the store closes */
};

struct hapax_store {
    struct cas *cas;
    struct backend *backend;
    struct runtime *runtime;
    struct access_hook *_Atomic access_hook; /* NULL until a layer above sets it */

    /* The rest belongs to this folder. */
    struct cache *bucket_cache;
    struct cache *page_cache;
    struct spares *spares;
    _Atomic unsigned windows; /* that readers have for prefetching */
    struct runtime system_runtime;
    bool owns_backend;
};

/* hapax_init and hapax_open over a given backend and runtime, which stay the caller's and outlive
 * the store. */
int store_init(struct backend *backend, struct runtime *runtime,
               const struct hapax_init_options *options);
int store_open(struct backend *backend, struct runtime *runtime,
               const struct hapax_open_options *options, struct hapax_store **store);

static inline uint64_t store_now(struct hapax_store *store)
{
    return store->runtime->now_ms(store->runtime);
}

#endif
