/* The definition of each scan. The vector kernels use these for inputs shorter than a vector. */
#include "chunk/scan.h"

static size_t find_gram(const uint8_t *data, size_t count, struct gram_key key, uint32_t limit)
{
    size_t at = 0;
    while (at < count && gram_hash(data + at, key) > limit)
        at++;
    return at;
}

static uint32_t lowest_gram(const uint8_t *data, size_t count, struct gram_key key)
{
    uint32_t lowest = UINT32_MAX;
#pragma GCC unroll 4
    for (size_t at = 0; at < count; at++) {
        uint32_t hash = gram_hash(data + at, key);
        lowest = hash < lowest ? hash : lowest;
    }
    return lowest;
}

static size_t find_shingle(const uint8_t *data, size_t count, const struct shingle_key *key,
                           uint32_t hash)
{
    size_t at = 0;
    while (at < count && shingle_hash(data + at, key) != hash)
        at++;
    return at;
}

static void rank_shingles(const uint8_t *data, size_t count, const struct shingle_key *key,
                          uint32_t lowest[FEATURE_COUNT])
{
    uint32_t ranks[FEATURE_COUNT] = {UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT32_MAX};
    for (size_t at = 0; at < count; at++) {
        uint32_t hash = shingle_hash(data + at, key);
#pragma GCC unroll 4
        for (int i = 0; i < FEATURE_COUNT; i++) {
            uint32_t rank = hash ^ shingle_orders[i];
            ranks[i] = rank < ranks[i] ? rank : ranks[i];
        }
    }
    for (int i = 0; i < FEATURE_COUNT; i++)
        lowest[i] = ranks[i];
}

static size_t find_nonzero(const uint8_t *data, size_t count)
{
    size_t at = 0;
    while (at + 8 <= count && load_le64(data + at) == 0)
        at += 8;
    while (at < count && data[at] == 0)
        at++;
    return at;
}

const struct scan_kernels scan_portable = {find_gram, lowest_gram, find_shingle, rank_shingles,
                                           find_nonzero};
