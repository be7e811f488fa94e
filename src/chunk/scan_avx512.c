#include <immintrin.h>

#include "chunk/scan.h"

#define TARGET TARGET_AVX512
#define WIDTH 64

typedef uint32_t words __attribute__((vector_size(WIDTH)));

static TARGET ALWAYS_INLINE words lower(words a, words b)
{
    return (words)_mm512_min_epu32((__m512i)a, (__m512i)b);
}

static TARGET ALWAYS_INLINE words higher(words a, words b)
{
    return (words)_mm512_max_epu32((__m512i)a, (__m512i)b);
}

static TARGET ALWAYS_INLINE words lower_signed(words a, words b)
{
    return (words)_mm512_min_epi32((__m512i)a, (__m512i)b);
}

static TARGET ALWAYS_INLINE words higher_signed(words a, words b)
{
    return (words)_mm512_max_epi32((__m512i)a, (__m512i)b);
}

static TARGET ALWAYS_INLINE uint32_t lowest_of(words values)
{
    return _mm512_reduce_min_epu32((__m512i)values);
}

static TARGET ALWAYS_INLINE uint64_t at_most(words values, words limit)
{
    __mmask16 within = _mm512_cmple_epu32_mask((__m512i)values, (__m512i)limit);
    return _mm512_movepi8_mask(_mm512_maskz_set1_epi32(within, 0x80));
}

static TARGET ALWAYS_INLINE bool any_at_most(words values, words limit)
{
    return _mm512_cmple_epu32_mask((__m512i)values, (__m512i)limit) != 0;
}

#include "chunk/scan_vector.h"

const struct scan_kernels scan_avx512 = {find_gram,    lowest_gram,   find_word,
                                         find_shingle, rank_shingles, find_nonzero};
