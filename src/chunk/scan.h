/*
 * The inner loops of this folder, once for each instruction set. Each looks at `count` windows, one
 * byte apart, the first at `data`; it reads nothing past the last window.
 */
#ifndef HAPAX_CHUNK_SCAN_H
#define HAPAX_CHUNK_SCAN_H

#include "base/isa.h"
#include "chunk/features.h"

/* Windows reduced at once, with no branch; only a winner is searched again. */
#define STRETCH 1024
#define GRAM_SIZE 4
#define SHINGLE_SIZE 16

struct gram_key {
    uint32_t factor;
    uint32_t addend;
};

static inline uint32_t gram_hash(const uint8_t *window, struct gram_key key)
{
    return load_le32(window) * key.factor + key.addend;
}

struct shingle_key {
    uint32_t factors[3];
    uint32_t addend;
};

/* Three words that span the window; the bytes between them are left to its neighbours. */
enum {
    SHINGLE_MIDDLE = 6,
    SHINGLE_LAST = 12
};

static inline uint32_t shingle_hash(const uint8_t *window, const struct shingle_key *key)
{
    uint32_t hash = load_le32(window) * key->factors[0] + key->addend;
    hash = (hash ^ load_le32(window + SHINGLE_MIDDLE)) * key->factors[1];
    return (hash ^ load_le32(window + SHINGLE_LAST)) * key->factors[2];
}

/* Hashes are ranked in four orders: up and down, as unsigned and as signed numbers. A hash's rank
 * in one is the hash xor that order's mask. */
static const uint32_t shingle_orders[FEATURE_COUNT] = {0, 0xffffffff, 0x80000000, 0x7fffffff};

struct scan_kernels {
    /* The first window whose hash is at most limit, or count. */
    size_t (*find_gram)(const uint8_t *data, size_t count, struct gram_key key, uint32_t limit);
    uint32_t (*lowest_gram)(const uint8_t *data, size_t count, struct gram_key key);
    /* The first window that is this word, or count. */
    size_t (*find_word)(const uint8_t *data, size_t count, uint32_t word);
    /* The first window with this hash, or count. */
    size_t (*find_shingle)(const uint8_t *data, size_t count, const struct shingle_key *key,
                           uint32_t hash);
    /* The lowest rank in each order. */
    void (*rank_shingles)(const uint8_t *data, size_t count, const struct shingle_key *key,
                          uint32_t lowest[FEATURE_COUNT]);
    /* Here a window is one byte: the first that is not zero, or count. */
    size_t (*find_nonzero)(const uint8_t *data, size_t count);
};

extern const struct scan_kernels scan_portable, scan_avx2, scan_avx512;

static inline const struct scan_kernels *scan_kernels(void)
{
    static const struct scan_kernels *const choices[] = {ISA_CHOICES(&scan)};
    return choices[isa_current()];
}

#endif
