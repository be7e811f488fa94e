#include <immintrin.h>

#include "hash/crc_fold.h"

#define STREAMS 4

__attribute__((target("avx512f,vpclmulqdq"))) static size_t
fold_wide(const struct crc_factors *factors, uint64_t state, struct slice bytes,
          uint8_t folded[CRC_FOLD_MIN])
{
    __m512i sums[STREAMS];
    __m512i far = _mm512_broadcast_i32x4(_mm_loadu_si128((const void *)factors->by256));
#pragma GCC unroll 4
    for (size_t i = 0; i < STREAMS; i++)
        sums[i] = _mm512_loadu_si512(bytes.data + 64 * i);
    sums[0] ^= _mm512_maskz_set1_epi64(1, (long long)state);

    size_t at = sizeof sums;
    for (; at + sizeof sums <= bytes.size; at += sizeof sums) {
#pragma GCC unroll 4
        for (size_t i = 0; i < STREAMS; i++)
            sums[i] = _mm512_clmulepi64_epi128(sums[i], far, 0x00) ^
                      _mm512_clmulepi64_epi128(sums[i], far, 0x11) ^
                      _mm512_loadu_si512(bytes.data + at + 64 * i);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < STREAMS; i++)
        _mm512_storeu_si512(folded + 64 * i, sums[i]);
    return at;
}

size_t crc_fold_avx512(const struct crc_factors *factors, uint64_t state, struct slice bytes,
                       uint8_t folded[16])
{
    return crc_fold_with(fold_wide, factors, state, bytes, folded);
}
