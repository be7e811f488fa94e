/*
 * The compression function, for vectors of any width; portable C is width one.
 *
 * The including file defines TARGET, WIDTH (lanes in a vector), GROUPS, the type `words`, and on
 * it: rotate, below (all ones where a < b), load_blocks and store_values. The rounds of GROUPS
 * vectors are interleaved, because one alone leaves the processor waiting on its own results.
 */
#ifndef HAPAX_HASH_BLAKE3_VECTOR_H
#define HAPAX_HASH_BLAKE3_VECTOR_H

#include <string.h>

static const uint8_t schedule[7][16] = {
    {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
    {2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8},
    {3, 4, 10, 12, 13, 2, 7, 14, 6, 5, 9, 0, 11, 15, 8, 1},
    {10, 7, 12, 9, 14, 3, 13, 15, 4, 0, 11, 2, 5, 8, 1, 6},
    {12, 13, 9, 11, 15, 10, 14, 8, 7, 2, 5, 3, 0, 1, 6, 4},
    {9, 14, 11, 5, 8, 12, 15, 1, 13, 3, 0, 10, 2, 6, 4, 7},
    {11, 15, 5, 0, 1, 9, 8, 6, 14, 10, 2, 12, 3, 4, 7, 13},
};

static TARGET ALWAYS_INLINE words splat(uint32_t value)
{
    return (words){0} + value;
}

static TARGET ALWAYS_INLINE words load_words(const uint32_t *values)
{
    words loaded;
    memcpy(&loaded, values, sizeof loaded);
    return loaded;
}

static TARGET ALWAYS_INLINE words choose(words mask, words yes, words no)
{
    return (mask & yes) | (~mask & no);
}

/* Half of the function G, on each of the four columns (slant 0) or diagonals (slant 1). */
static TARGET ALWAYS_INLINE void mix(words v[16], const words message[16], const uint8_t *order,
                                     int slant, int half)
{
    UNROLLED (i, 4) {
        words *a = &v[i], *b = &v[4 + (i + slant) % 4];
        words *c = &v[8 + (i + 2 * slant) % 4], *d = &v[12 + (i + 3 * slant) % 4];
        *a = *a + message[order[8 * slant + 2 * i + half]] + *b;
        *d = rotate(*d ^ *a, half ? 8 : 16);
        *c += *d;
        *b = rotate(*b ^ *c, half ? 7 : 12);
    }
}

/* Fills in the lower half of the state for one block of the lanes from `first` on. */
static TARGET ALWAYS_INLINE void begin_block(const struct blake3_lanes *lanes, size_t first,
                                             uint32_t block, words v[16])
{
    words left = load_words(lanes->size + first) - block * BLAKE3_BLOCK;
    words is_last = below(left, splat(BLAKE3_BLOCK + 1));
    UNROLLED (i, 4)
        v[8 + i] = splat(blake3_iv[i]);
    v[12] = load_words(lanes->counter_low + first);
    v[13] = load_words(lanes->counter_high + first);
    v[14] = choose(is_last, left, splat(BLAKE3_BLOCK));
    v[15] = (is_last & load_words(lanes->end_flags + first)) | lanes->key.flags |
            (block == 0 ? lanes->start_flags : 0);
}

static TARGET ALWAYS_INLINE void compress_groups(const struct blake3_lanes *lanes, size_t first,
                                                 int groups)
{
    words values[GROUPS][8], message[GROUPS][16], v[GROUPS][16];
    UNROLLED (g, groups)
        UNROLLED (i, 8)
            values[g][i] = splat(lanes->key.words[i]);

    for (uint32_t block = 0; block < lanes->blocks; block++) {
        UNROLLED (g, groups)
            load_blocks(lanes->input + first + g * WIDTH, (size_t)block * BLAKE3_BLOCK, message[g]);
        UNROLLED (g, groups) {
            UNROLLED (i, 8)
                v[g][i] = values[g][i];
            begin_block(lanes, first + g * WIDTH, block, v[g]);
        }
        UNROLLED (round, 7)
            UNROLLED (step, 4)
                UNROLLED (g, groups)
                    mix(v[g], message[g], schedule[round], step / 2, step % 2);
        UNROLLED (g, groups) {
            /* A node that has ended keeps its value. Even an empty one has a first block. */
            words size = load_words(lanes->size + first + g * WIDTH);
            words active = below(splat(block * BLAKE3_BLOCK), size + (block == 0));
            UNROLLED (i, 8)
                values[g][i] = choose(active, v[g][i] ^ v[g][i + 8], values[g][i]);
        }
    }
    UNROLLED (g, groups)
        store_values(values[g], lanes->output + first + g * WIDTH);
}

static TARGET ALWAYS_INLINE void compress_lanes(const struct blake3_lanes *lanes)
{
    size_t first = 0;
    for (; first + (size_t)(GROUPS - 1) * WIDTH < lanes->used; first += (size_t)GROUPS * WIDTH)
        compress_groups(lanes, first, GROUPS);
    for (; GROUPS > 1 && first < lanes->used; first += WIDTH)
        compress_groups(lanes, first, 1);
}

#endif
