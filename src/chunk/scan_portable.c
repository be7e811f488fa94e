/* The definition of each scan. The vector kernels use these for inputs shorter than a vector. */
#include "chunk/scan.h"

static uint32_t lower(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static size_t find_gram(const uint8_t *data, size_t count, struct gram_key key, uint32_t limit)
{
    size_t at = 0;
    while (at < count && gram_hash(data + at, key) > limit)
        at++;
    return at;
}

static uint32_t lowest_gram(const uint8_t *data, size_t count, struct gram_key key)
{
    /* Four minimums, so that each step need not wait for the one before. */
    uint32_t low[4] = {UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT32_MAX};
    size_t at = 0;
    for (; at + 4 <= count; at += 4) {
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            low[i] = lower(low[i], gram_hash(data + at + i, key));
    }
    for (; at < count; at++)
        low[0] = lower(low[0], gram_hash(data + at, key));
    return lower(lower(low[0], low[1]), lower(low[2], low[3]));
}

static size_t find_word(const uint8_t *data, size_t count, uint32_t word)
{
    size_t at = 0;
    while (at < count && load_le32(data + at) != word)
        at++;
    return at;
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
        for (int i = 0; i < FEATURE_COUNT; i++)
            ranks[i] = lower(ranks[i], hash ^ shingle_orders[i]);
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

const struct scan_kernels scan_portable = {find_gram,    lowest_gram,   find_word,
                                           find_shingle, rank_shingles, find_nonzero};
