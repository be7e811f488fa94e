#include <immintrin.h>

#include "hash/crc_fold.h"

#define STREAMS 8 /* enough to cover the latency of a multiplication */

static TARGET_AVX2 ALWAYS_INLINE __m128i load(const void *data)
{
    return _mm_loadu_si128(data);
}

static TARGET_AVX2 ALWAYS_INLINE __m128i fold(__m128i sum, __m128i factors, __m128i next)
{
    return _mm_clmulepi64_si128(sum, factors, 0x00) ^ _mm_clmulepi64_si128(sum, factors, 0x11) ^
           next;
}

static TARGET_AVX2 size_t fold_narrow(const struct crc_factors *factors, uint64_t state,
                                      struct slice bytes, uint8_t folded[16])
{
    __m128i sums[STREAMS], far = load(factors->by128), near = load(factors->by16);
#pragma GCC unroll 8
    for (size_t i = 0; i < STREAMS; i++)
        sums[i] = load(bytes.data + 16 * i);
    sums[0] ^= _mm_cvtsi64_si128((long long)state);

    size_t at = sizeof sums;
    for (; at + sizeof sums <= bytes.size; at += sizeof sums) {
#pragma GCC unroll 8
        for (size_t i = 0; i < STREAMS; i++)
            sums[i] = fold(sums[i], far, load(bytes.data + at + 16 * i));
    }
    __m128i sum = sums[0];
#pragma GCC unroll 8
    for (size_t i = 1; i < STREAMS; i++)
        sum = fold(sum, near, sums[i]);
    for (; at + 16 <= bytes.size; at += 16)
        sum = fold(sum, near, load(bytes.data + at));
    _mm_storeu_si128((void *)folded, sum);
    return at;
}

__attribute__((target("avx2,vpclmulqdq"))) static size_t
fold_wide(const struct crc_factors *factors, uint64_t state, struct slice bytes,
          uint8_t folded[CRC_FOLD_MIN])
{
    __m256i sums[STREAMS];
    __m256i far = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)factors->by256));
#pragma GCC unroll 8
    for (size_t i = 0; i < STREAMS; i++)
        sums[i] = _mm256_loadu_si256((const void *)(bytes.data + 32 * i));
    sums[0] ^= _mm256_set_epi64x(0, 0, 0, (long long)state);

    size_t at = sizeof sums;
    for (; at + sizeof sums <= bytes.size; at += sizeof sums) {
#pragma GCC unroll 8
        for (size_t i = 0; i < STREAMS; i++)
            sums[i] = _mm256_clmulepi64_epi128(sums[i], far, 0x00) ^
                      _mm256_clmulepi64_epi128(sums[i], far, 0x11) ^
                      _mm256_loadu_si256((const void *)(bytes.data + at + 32 * i));
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < STREAMS; i++)
        _mm256_storeu_si256((void *)(folded + 32 * i), sums[i]);
    return at;
}

size_t crc_fold_with(crc_wide_fn *wide, const struct crc_factors *factors, uint64_t state,
                     struct slice bytes, uint8_t folded[16])
{
    if (bytes.size < 4 * CRC_FOLD_MIN || !ISA_CPU_HAS("vpclmulqdq"))
        return fold_narrow(factors, state, bytes, folded);
    uint8_t step[CRC_FOLD_MIN];
    size_t taken = wide(factors, state, bytes, step);
    fold_narrow(factors, 0, SLICE(step, sizeof step), folded);
    return taken;
}

size_t crc_fold_avx2(const struct crc_factors *factors, uint64_t state, struct slice bytes,
                     uint8_t folded[16])
{
    return crc_fold_with(fold_wide, factors, state, bytes, folded);
}
