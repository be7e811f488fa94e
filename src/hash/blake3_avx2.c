#include <immintrin.h>

#include "hash/blake3_lanes.h"

#define TARGET TARGET_AVX2
#define WIDTH 8

typedef uint32_t words __attribute__((vector_size(32)));

static TARGET ALWAYS_INLINE words rotate(words value, int bits)
{
    const words starts = {0, 0x04040404, 0x08080808, 0x0c0c0c0c,
                          0, 0x04040404, 0x08080808, 0x0c0c0c0c};
    if (bits % 8 != 0)
        return value >> bits | value << (32 - bits);
    words order = starts + (bits == 8 ? 0x00030201 : 0x01000302);
    return (words)_mm256_shuffle_epi8((__m256i)value, (__m256i)order);
}

static TARGET ALWAYS_INLINE words below(words a, words b)
{
    return (words)(a < b);
}

/* Transposes the 4 by 4 words in each half of four vectors. */
static TARGET ALWAYS_INLINE void transpose_halves(const __m256i in[4], __m256i out[4])
{
    __m256i low01 = _mm256_unpacklo_epi32(in[0], in[1]),
            low23 = _mm256_unpacklo_epi32(in[2], in[3]);
    __m256i high01 = _mm256_unpackhi_epi32(in[0], in[1]);
    __m256i high23 = _mm256_unpackhi_epi32(in[2], in[3]);
    out[0] = _mm256_unpacklo_epi64(low01, low23);
    out[1] = _mm256_unpackhi_epi64(low01, low23);
    out[2] = _mm256_unpacklo_epi64(high01, high23);
    out[3] = _mm256_unpackhi_epi64(high01, high23);
}

static TARGET ALWAYS_INLINE void load_blocks(const uint8_t *const *input, size_t offset,
                                             words message[16])
{
    UNROLLED (quarter, 4) {
        __m256i rows[4], columns[4];
        UNROLLED (i, 4)
            rows[i] = _mm256_loadu2_m128i((const void *)(input[i + 4] + offset + 16 * quarter),
                                          (const void *)(input[i] + offset + 16 * quarter));
        transpose_halves(rows, columns);
        UNROLLED (i, 4)
            message[4 * quarter + i] = (words)columns[i];
    }
    UNROLLED (i, WIDTH)
        prefetch(input[i] + offset, BLAKE3_BATCH);
}

static TARGET ALWAYS_INLINE void store_values(const words values[8], uint8_t *const *output)
{
    UNROLLED (half, 2) {
        __m256i rows[4], columns[4];
        UNROLLED (i, 4)
            columns[i] = (__m256i)values[4 * half + i];
        transpose_halves(columns, rows);
        UNROLLED (i, 4)
            _mm256_storeu2_m128i((void *)(output[i + 4] + 16 * half),
                                 (void *)(output[i] + 16 * half), rows[i]);
    }
}

#include "hash/blake3_vector.h"

TARGET void blake3_compress_avx2(const struct blake3_lanes *lanes)
{
    compress_lanes(lanes);
}
