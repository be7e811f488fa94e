/* What stands behind the public handle. */
#ifndef HAPAX_OBJECT_STORE_H
#define HAPAX_OBJECT_STORE_H

#include "cas/cas.h"
#include "hapax/hapax.h"

struct entry;

/* Told of each read and edit by a user, in a bucket that has a tier mode. Any thread may call it.
 */
struct access_hook {
    void (*touched)(struct access_hook *hook, const struct hapax_bucket *bucket, const char *key);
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
