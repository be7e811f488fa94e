/* Stands in for the compiler's header, so that AVX-512 kernels run on any processor. */
#ifndef HAPAX_TESTS_EMULATED_IMMINTRIN_H
#define HAPAX_TESTS_EMULATED_IMMINTRIN_H

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <simde/x86/clmul.h>

/* NOLINTBEGIN(*-reserved-identifier, cert-dcl*): they are the compiler's names */
#define target(features) unused
#define __builtin_cpu_supports(feature) ((feature)[0] != 0)

/* What older versions of SIMDe lack. */
#define __mmask16 simde__mmask16
#ifndef _mm512_reduce_min_epu32
static inline uint32_t _mm512_reduce_min_epu32(__m512i vector)
{
    uint32_t words[16], lowest = UINT32_MAX;
    _mm512_storeu_si512(words, vector);
    for (int i = 0; i < 16; i++)
        lowest = words[i] < lowest ? words[i] : lowest;
    return lowest;
}
#endif
/* NOLINTEND(*-reserved-identifier, cert-dcl*) */

#endif
