#include <immintrin.h>

#include "hash/blake3_lanes.h"

#define TARGET TARGET_AVX512
#define WIDTH 16

typedef uint32_t words __attribute__((vector_size(64)));

static TARGET ALWAYS_INLINE words rotate(words value, int bits)
{
    return value >> bits | value << (32 - bits);
}

static TARGET ALWAYS_INLINE words below(words a, words b)
{
    return (words)(a < b);
}

/* Transposes the 4 by 4 words in each quarter of four vectors. */
static TARGET ALWAYS_INLINE void transpose_quarters(const __m512i in[4], __m512i out[4])
{
    __m512i low01 = _mm512_unpacklo_epi32(in[0], in[1]),
            low23 = _mm512_unpacklo_epi32(in[2], in[3]);
    __m512i high01 = _mm512_unpackhi_epi32(in[0], in[1]);
    __m512i high23 = _mm512_unpackhi_epi32(in[2], in[3]);
    out[0] = _mm512_unpacklo_epi64(low01, low23);
    out[1] = _mm512_unpackhi_epi64(low01, low23);
    out[2] = _mm512_unpacklo_epi64(high01, high23);
    out[3] = _mm512_unpackhi_epi64(high01, high23);
}

static TARGET ALWAYS_INLINE __m512i load_halves(const uint8_t *low, const uint8_t *high)
{
    return _mm512_inserti64x4(_mm512_castsi256_si512(_mm256_loadu_si256((const void *)low)),
                              _mm256_loadu_si256((const void *)high), 1);
}

/* Loading half a block from each of two lanes does one of the four steps of the transposition. */
static TARGET ALWAYS_INLINE void load_blocks(const uint8_t *const *input, size_t offset,
                                             words message[16])
{
    UNROLLED (half, 2) {
        __m512i rows[4], columns[2][4];
        UNROLLED (side, 2) {
            UNROLLED (i, 4)
                rows[i] = load_halves(input[8 * side + i] + offset + 32 * half,
                                      input[8 * side + i + 4] + offset + 32 * half);
            transpose_quarters(rows, columns[side]);
        }
        UNROLLED (i, 4) {
            message[8 * half + i] = (words)_mm512_shuffle_i32x4(columns[0][i], columns[1][i], 0x88);
            message[8 * half + i + 4] =
                (words)_mm512_shuffle_i32x4(columns[0][i], columns[1][i], 0xdd);
        }
    }
    UNROLLED (i, WIDTH)
        prefetch(input[i] + offset, BLAKE3_BATCH);
}

static TARGET ALWAYS_INLINE void store_values(const words values[8], uint8_t *const *output)
{
    __m512i columns[4], rows[2][4];
    UNROLLED (half, 2) {
        UNROLLED (i, 4)
            columns[i] = (__m512i)values[4 * half + i];
        transpose_quarters(columns, rows[half]);
    }
    UNROLLED (side, 2) {
        __m512i order = _mm512_add_epi64(_mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11),
                                         _mm512_set1_epi64(4 * side));
        UNROLLED (i, 4) {
            __m512i pair = _mm512_permutex2var_epi64(rows[0][i], order, rows[1][i]);
            _mm256_storeu_si256((void *)output[8 * side + i], _mm512_castsi512_si256(pair));
            _mm256_storeu_si256((void *)output[8 * side + i + 4],
                                _mm512_extracti64x4_epi64(pair, 1));
        }
    }
}

#include "hash/blake3_vector.h"

TARGET void blake3_compress_avx512(const struct blake3_lanes *lanes)
{
    compress_lanes(lanes);
}
