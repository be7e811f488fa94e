#include <immintrin.h>

#include "chunk/scan.h"

#define TARGET TARGET_AVX2
#define WIDTH 32

typedef uint32_t words __attribute__((vector_size(WIDTH)));

static TARGET ALWAYS_INLINE words lower(words a, words b)
{
    return (words)_mm256_min_epu32((__m256i)a, (__m256i)b);
}

static TARGET ALWAYS_INLINE words higher(words a, words b)
{
    return (words)_mm256_max_epu32((__m256i)a, (__m256i)b);
}

static TARGET ALWAYS_INLINE words lower_signed(words a, words b)
{
    return (words)_mm256_min_epi32((__m256i)a, (__m256i)b);
}

static TARGET ALWAYS_INLINE words higher_signed(words a, words b)
{
    return (words)_mm256_max_epi32((__m256i)a, (__m256i)b);
}

static TARGET ALWAYS_INLINE uint32_t lowest_of(words values)
{
    values = lower(values, (words)_mm256_permute4x64_epi64((__m256i)values, 0x4e));
    values = lower(values, (words)_mm256_shuffle_epi32((__m256i)values, 0x4e));
    return values[0] < values[1] ? values[0] : values[1];
}

static TARGET ALWAYS_INLINE uint64_t at_most(words values, words limit)
{
    return (uint32_t)_mm256_movemask_epi8((__m256i)(lower(values, limit) == values)) & 0x11111111;
}

static TARGET ALWAYS_INLINE bool any_at_most(words values, words limit)
{
    return at_most(values, limit) != 0;
}

#include "chunk/scan_vector.h"

const struct scan_kernels scan_avx2 = {find_gram,    lowest_gram,   find_word,
                                       find_shingle, rank_shingles, find_nonzero};
