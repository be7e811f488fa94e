/* The instruction set that kernels use. Every set gives the same output. */
#ifndef HAPAX_BASE_ISA_H
#define HAPAX_BASE_ISA_H

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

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

/* The address is made as a number because it may lie outside the input. */
static ALWAYS_INLINE void prefetch(const uint8_t *at, uintptr_t ahead)
{
    __builtin_prefetch((const void *)((uintptr_t)at + ahead), 0, 2); /* NOLINT(*-int-to-ptr) */
}

/* Kernels read words in the order that vector loads do. */
static inline uint32_t load_le32(const uint8_t *p)
{
    uint32_t word;
    memcpy(&word, p, sizeof word);
    return le32toh(word);
}

static inline uint64_t load_le64(const uint8_t *p)
{
    uint64_t word;
    memcpy(&word, p, sizeof word);
    return le64toh(word);
}

#endif
