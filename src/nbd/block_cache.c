/* A block can lie in any slot of one set, where it replaces the one used longest ago. */
#include "block_cache.h"

#include <stdlib.h>

#define WAYS 8

struct cache_slot {
    uint64_t block;
    uint64_t used; /* 0: empty */
};

bool block_cache_init(struct block_cache *cache, size_t capacity)
{
    size_t sets = capacity / CACHE_BLOCK / WAYS;
    *cache = (struct block_cache){0};
    if (!sets)
        return true;
    cache->slots = calloc(sets * WAYS, sizeof *cache->slots);
    cache->bytes = malloc(sets * WAYS * CACHE_BLOCK);
    cache->sets = cache->slots && cache->bytes ? sets : 0;
    return cache->sets;
}

void block_cache_free(struct block_cache *cache)
{
    free(cache->slots);
    free(cache->bytes);
    *cache = (struct block_cache){0};
}

static bool has_block(const struct cache_slot *slot, uint64_t block)
{
    return slot->used && slot->block == block;
}

/* The slot that has the block, or else the one that it would take. Each lap of the sets starts
 * somewhere else, since file systems keep their busiest blocks a power of two apart. */
static struct cache_slot *slot_for(const struct block_cache *cache, uint64_t block)
{
    uint64_t start = (block / cache->sets * 0x9e3779b97f4a7c15) >> 32;
    struct cache_slot *set = &cache->slots[(start + block) % cache->sets * WAYS], *oldest = set;
    for (struct cache_slot *slot = set; slot < set + WAYS; slot++) {
        if (has_block(slot, block))
            return slot;
        oldest = slot->used < oldest->used ? slot : oldest;
    }
    return oldest;
}

static struct range range_of(const struct block_cache *cache, const struct cache_slot *slot)
{
    return (struct range){slot->block * CACHE_BLOCK, CACHE_BLOCK,
                          cache->bytes + (size_t)(slot - cache->slots) * CACHE_BLOCK};
}

bool block_cache_read(struct block_cache *cache, struct range range)
{
    while (cache->sets && range.size) {
        struct range part = range_take(&range, CACHE_BLOCK);
        struct cache_slot *slot = slot_for(cache, part.offset / CACHE_BLOCK);
        if (!has_block(slot, part.offset / CACHE_BLOCK))
            return false;
        slot->used = ++cache->clock;
        range_copy(part, range_of(cache, slot));
    }
    return !range.size;
}

void block_cache_fill(struct block_cache *cache, struct range range)
{
    while (cache->sets && range.size) {
        struct range part = range_take(&range, CACHE_BLOCK);
        struct cache_slot *slot = slot_for(cache, part.offset / CACHE_BLOCK);
        *slot = (struct cache_slot){part.offset / CACHE_BLOCK, ++cache->clock};
        range_copy(range_of(cache, slot), part);
    }
}

void block_cache_patch(struct block_cache *cache, const struct hapax_edit *write)
{
    uint64_t first = write->offset / CACHE_BLOCK;
    uint64_t blocks = (write->offset + write->size - 1) / CACHE_BLOCK - first + 1;
    bool by_block = blocks < cache->sets; /* a hole can be far larger than the cache */
    for (uint64_t i = 0; i < (by_block ? blocks : cache->sets * WAYS); i++) {
        const struct cache_slot *slot = by_block ? slot_for(cache, first + i) : &cache->slots[i];
        if (slot->used)
            range_patch(range_of(cache, slot), write);
    }
}
