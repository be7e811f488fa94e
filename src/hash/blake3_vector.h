/*
 * The compression function, for vectors of any width; portable C is width one.
 *
 * The including file defines TARGET, WIDTH (lanes in a vector), the type `words`, and on it:
 * rotate, below (all ones where a < b), load_blocks and store_values.
 */
#ifndef HAPAX_HASH_BLAKE3_VECTOR_H
#define HAPAX_HASH_BLAKE3_VECTOR_H

#include <string.h>

/* The order in which each round takes the words of a block. */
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

/* The last four words of the state, for one block of the lanes from `first` on. */
static TARGET ALWAYS_INLINE void describe_block(const struct blake3_lanes *lanes, size_t first,
                                                uint32_t block, words out[4])
{
    words left = load_words(lanes->size + first) - block * BLAKE3_BLOCK;
    words is_last = below(left, splat(BLAKE3_BLOCK + 1));
    out[0] = load_words(lanes->counter_low + first);
    out[1] = load_words(lanes->counter_high + first);
    out[2] = choose(is_last, left, splat(BLAKE3_BLOCK));
    out[3] = (is_last & load_words(lanes->end_flags + first)) | lanes->key.flags |
             (block == 0 ? lanes->start_flags : 0);
}

/* A node that has ended keeps its value. Even an empty one has a first block. */
static TARGET ALWAYS_INLINE words active_lanes(const struct blake3_lanes *lanes, size_t first,
                                               uint32_t block)
{
    return below(splat(block * BLAKE3_BLOCK), load_words(lanes->size + first) + (block == 0));
}

static TARGET ALWAYS_INLINE void compress_vector(const struct blake3_lanes *lanes, size_t first)
{
    words values[8], message[16], v[16];
    UNROLLED (i, 8)
        values[i] = splat(lanes->key.words[i]);
    for (uint32_t block = 0; block < lanes->blocks; block++) {
        load_blocks(lanes->input + first, (size_t)block * BLAKE3_BLOCK, message);
        UNROLLED (i, 12)
            v[i] = i < 8 ? values[i] : splat(blake3_iv[i - 8]);
        describe_block(lanes, first, block, v + 12);
        UNROLLED (round, 7)
            UNROLLED (step, 4)
                mix(v, message, schedule[round], step / 2, step % 2);
        words active = active_lanes(lanes, first, block);
        UNROLLED (i, 8)
            values[i] = choose(active, v[i] ^ v[i + 8], values[i]);
    }
    store_values(values, lanes->output + first);
}

static TARGET ALWAYS_INLINE void compress_lanes(const struct blake3_lanes *lanes)
{
    for (size_t first = 0; first < lanes->used; first += WIDTH)
        compress_vector(lanes, first);
}

#endif
