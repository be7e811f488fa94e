/* cmocka, and what every unit test wants beside it. */
#ifndef HAPAX_TESTS_UNIT_H
#define HAPAX_TESTS_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#undef fail /* the library has its own */
#undef fail_msg
#define fail_msg(...) (print_error(__VA_ARGS__), print_error("\n"), _fail(__FILE__, __LINE__))

#include "base/bytes.h"
#include "base/error.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_ok(call) expect_result(call, 0, #call, __FILE__, __LINE__)
#define assert_fails(call, code) expect_result(call, -(code), #call, __FILE__, __LINE__)

static inline void expect_result(int rc, int wanted, const char *call, const char *file, int line)
{
    if (rc == wanted)
        return;
    print_error("%s gave %d, not %d: %s\n", call, rc, wanted, hapax_error_message());
    _fail(file, line);
    __builtin_unreachable();
}

/* A seeded stream of numbers; *seed is its whole state. */
static inline uint64_t next_random(uint64_t *seed)
{
    return mix_u64(*seed += 0x9e3779b97f4a7c15);
}

static inline void fill_random(uint64_t seed, uint8_t *out, size_t size)
{
    uint64_t word = 0;
    seed = mix_u64(seed);
    for (size_t i = 0; i < size; i++, word >>= 8) {
        if (i % 8 == 0)
            word = next_random(&seed);
        out[i] = (uint8_t)word;
    }
}

#endif
