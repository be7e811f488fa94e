/* A cache of a fixed size, for any number of threads. What was used longest ago goes first. */
#ifndef HAPAX_BASE_CACHE_H
#define HAPAX_BASE_CACHE_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

struct cache;

/* The first member of whatever is cached. An item does not change once others can see it, and
 * lives until the last reference is released, in a cache or not. */
struct cache_item {
    uint64_t key[2];
    size_t cost;
    void (*destroy)(struct cache_item *item);
    atomic_uint references; /* its maker sets 1 */
    struct cache_item *next_in_bucket, *newer, *older;
};

int cache_create(size_t capacity, struct cache **cache);
void cache_destroy(struct cache *cache);

/* A new reference, or NULL. */
struct cache_item *cache_get(struct cache *cache, uint64_t key0, uint64_t key1);
/* Replaces any item with its key. The caller keeps its own reference. */
void cache_put(struct cache *cache, struct cache_item *item);
void cache_forget(struct cache *cache, uint64_t key0, uint64_t key1);

void cache_retain(struct cache_item *item);
void cache_release(struct cache_item *item); /* accepts NULL */

#endif
