/* The instruction set that kernels use. Every set gives the same output. */
#ifndef HAPAX_BASE_ISA_H
#define HAPAX_BASE_ISA_H

#include <stdbool.h>
#include <stdint.h>

/* Each includes those before it. */
enum isa {
    ISA_PORTABLE,
    ISA_AVX2,
    ISA_AVX512,
    ISA_COUNT,
};

/* ISA_CHOICES(f) initialises an array, indexed by enum isa, of f_portable, f_avx2 and f_avx512. */
#ifdef __x86_64__
#define ISA_CHOICES(name) name##_portable, name##_avx2, name##_avx512
#define ISA_CPU_HAS(feature) __builtin_cpu_supports(feature)
#else
#define ISA_CHOICES(name) name##_portable, name##_portable, name##_portable
#define ISA_CPU_HAS(feature) false
#endif

#define TARGET_AVX2 __attribute__((target("avx2,pclmul")))
#define TARGET_AVX512 __attribute__((target("avx2,pclmul,avx512f,avx512bw,avx512vl")))
#define ALWAYS_INLINE inline __attribute__((always_inline))

/* The set that HAPAX_ISA names, or else the best that this processor has. */
enum isa isa_current(void);

/* EINVAL if HAPAX_ISA names no set; ENOTSUP if it names one that this processor lacks. */
int isa_check(void);

/* For tests and benchmarks. False, with nothing changed, if this processor lacks the set. */
bool isa_use(enum isa isa);

const char *isa_name(enum isa isa);

/* Kernels read words in the order that vector loads do. */
static inline uint32_t load_le32(const uint8_t *p)
{
    return (uint32_t)p[3] << 24 | (uint32_t)p[2] << 16 | (uint32_t)p[1] << 8 | p[0];
}

static inline uint64_t load_le64(const uint8_t *p)
{
    return (uint64_t)load_le32(p + 4) << 32 | load_le32(p);
}

#endif
