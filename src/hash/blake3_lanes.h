/*
 * BLAKE3's compression function over many nodes at once, one in each lane. A node is a leaf of up
 * to 1 KiB (the specification's "chunk") or a parent of two chaining values.
 */
#ifndef HAPAX_HASH_BLAKE3_LANES_H
#define HAPAX_HASH_BLAKE3_LANES_H

#include "base/isa.h"
#include "hash/blake3.h"

#define BLAKE3_BLOCK 64
#define BLAKE3_BATCH (BLAKE3_LANES * BLAKE3_LEAF) /* how far on a lane's next leaf usually is */

/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define UNROLLED(i, count) _Pragma("GCC unroll 16") for (int i = 0; (i) < (count); (i)++)

enum blake3_flag {
    BLAKE3_LEAF_START = 1,
    BLAKE3_LEAF_END = 2,
    BLAKE3_PARENT = 4,
    BLAKE3_ROOT = 8,
    BLAKE3_KEYED = 16,
};

static const uint32_t blake3_iv[8] = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                      0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};

/* Every lane, used or not, has `blocks` readable blocks; a node's last is filled up with zeros.
 * A lane's output may overlap its own input, or that of an earlier lane. */
struct blake3_lanes {
    const uint8_t *input[BLAKE3_LANES];
    uint8_t *output[BLAKE3_LANES];
    uint32_t size[BLAKE3_LANES];
    uint32_t counter_low[BLAKE3_LANES];
    uint32_t counter_high[BLAKE3_LANES];
    uint32_t end_flags[BLAKE3_LANES];
    struct blake3_key key;
    uint32_t start_flags;
    uint32_t blocks; /* of the longest node */
    size_t used;
};

void blake3_compress_portable(const struct blake3_lanes *lanes);
void blake3_compress_avx2(const struct blake3_lanes *lanes);
void blake3_compress_avx512(const struct blake3_lanes *lanes);

#endif
