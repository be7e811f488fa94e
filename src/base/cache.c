#include "base/cache.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"

struct cache {
    pthread_mutex_t lock;
    size_t capacity;
    size_t used;
    struct cache_item ring; /* ring.newer is the oldest item, ring.older the newest */
    size_t bucket_count;
    struct cache_item *buckets[];
};

int cache_create(size_t capacity, struct cache **cache)
{
    size_t bucket_count = capacity / (4 * KIB) + 1;
    struct cache *made = calloc(1, sizeof *made + bucket_count * sizeof(struct cache_item *));
    if (!made)
        return fail_memory();
    pthread_mutex_init(&made->lock, NULL);
    made->capacity = capacity;
    made->bucket_count = bucket_count;
    made->ring.newer = made->ring.older = &made->ring;
    *cache = made;
    return 0;
}

static struct cache_item **find(struct cache *cache, uint64_t key0, uint64_t key1)
{
    struct cache_item **link = &cache->buckets[mix_u64(key0 + mix_u64(key1)) % cache->bucket_count];
    while (*link && ((*link)->key[0] != key0 || (*link)->key[1] != key1))
        link = &(*link)->next_in_bucket;
    return link;
}

static void leave_ring(struct cache_item *item)
{
    item->newer->older = item->older;
    item->older->newer = item->newer;
}

static void become_newest(struct cache *cache, struct cache_item *item)
{
    item->newer = &cache->ring;
    item->older = cache->ring.older;
    item->older->newer = item;
    cache->ring.older = item;
}

static void evict(struct cache *cache, uint64_t key0, uint64_t key1)
{
    struct cache_item **link = find(cache, key0, key1);
    struct cache_item *item = *link;
    if (!item)
        return;
    *link = item->next_in_bucket;
    leave_ring(item);
    cache->used -= item->cost;
    cache_release(item);
}

static void evict_oldest(struct cache *cache)
{
    evict(cache, cache->ring.newer->key[0], cache->ring.newer->key[1]);
}

void cache_destroy(struct cache *cache)
{
    if (!cache)
        return;
    while (cache->ring.newer != &cache->ring)
        evict_oldest(cache);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

struct cache_item *cache_get(struct cache *cache, uint64_t key0, uint64_t key1)
{
    pthread_mutex_lock(&cache->lock);
    struct cache_item *item = *find(cache, key0, key1);
    if (item) {
        leave_ring(item);
        become_newest(cache, item);
        cache_retain(item);
    }
    pthread_mutex_unlock(&cache->lock);
    return item;
}

void cache_put(struct cache *cache, struct cache_item *item)
{
    cache_retain(item);
    pthread_mutex_lock(&cache->lock);
    evict(cache, item->key[0], item->key[1]);
    while (cache->used && cache->used + item->cost > cache->capacity)
        evict_oldest(cache);
    item->next_in_bucket = NULL;
    *find(cache, item->key[0], item->key[1]) = item;
    become_newest(cache, item);
    cache->used += item->cost;
    pthread_mutex_unlock(&cache->lock);
}

void cache_forget(struct cache *cache, uint64_t key0, uint64_t key1)
{
    pthread_mutex_lock(&cache->lock);
    evict(cache, key0, key1);
    pthread_mutex_unlock(&cache->lock);
}

void cache_retain(struct cache_item *item)
{
    atomic_fetch_add(&item->references, 1);
}

void cache_release(struct cache_item *item)
{
    if (item && atomic_fetch_sub(&item->references, 1) == 1)
        item->destroy(item);
}
