/* What the tests of the kernels share. */
#ifndef HAPAX_TESTS_KERNELS_H
#define HAPAX_TESTS_KERNELS_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/isa.h"
#include "unit.h"

/* Runs its body with each instruction set that this processor has, and ends on the best. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define EACH_ISA(isa) for (int isa = 0; (isa) < ISA_COUNT && isa_use(isa); (isa)++)

/* Exactly this large, so that a sanitizer sees a read past the end. The caller frees it. */
static inline uint8_t *new_random(uint64_t seed, size_t size)
{
    uint8_t *data = malloc(size ? size : 1);
    if (!data)
        abort();
    fill_random(seed, data, size);
    return data;
}

/* Lines of a log, in which a few hundred 4-byte windows make up everything. */
static inline uint8_t *new_log(uint64_t seed, size_t size)
{
    uint8_t *data = new_random(0, size);
    for (size_t at = 0; at < size;) {
        char line[80];
        uint64_t random = next_random(&seed);
        int length = snprintf(line, sizeof line, "2024-01-01,GET,/items/%u/%u,status=%u\n",
                              (unsigned)(random % 100), (unsigned)(random >> 32) % 100,
                              200 + (unsigned)(random >> 60));
        size_t taken = min_u64((size_t)length, size - at);
        memcpy(data + at, line, taken);
        at += taken;
    }
    return data;
}

#endif
