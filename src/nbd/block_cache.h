/* Blocks of a disk that were read lately, in a fixed amount of memory. It takes no lock. */
#ifndef HAPAX_NBD_BLOCK_CACHE_H
#define HAPAX_NBD_BLOCK_CACHE_H

#include "range.h"

#define CACHE_BLOCK (16 * KIB)

/* Zeroed, it keeps nothing. */
struct block_cache {
    struct cache_slot *slots;
    uint8_t *bytes;
    size_t sets;
    uint64_t clock;
};

/* False if memory ran out. Free it either way. */
bool block_cache_init(struct block_cache *cache, size_t capacity);
void block_cache_free(struct block_cache *cache);

/* False unless it had all of the range. */
bool block_cache_read(struct block_cache *cache, struct range range);

/* The range is whole blocks, of which the disk's last may be short. */
void block_cache_fill(struct block_cache *cache, struct range range);

/* Brings the blocks that it has up to date. */
void block_cache_patch(struct block_cache *cache, const struct hapax_edit *write);

#endif
