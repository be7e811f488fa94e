/* What the targets in the gateway share. */
#ifndef HAPAX_TESTS_S3_FUZZ_H
#define HAPAX_TESTS_S3_FUZZ_H

#include "fuzz.h"
#include "wire/fields.h"
#include "wire/scan.h"

/* A fuzzer cannot sign, so one made of zeros passes for the right signature of its length. */
#define ANY_SIGNATURE "0000000000000000000000000000000000000000000000000000000000000000"

/* Whether a parser succeeded. A refusal blames the request, and says why. */
static inline bool passed(int fault)
{
    REQUIRE(!fault || (fault_status(fault) >= 400 && fault_status(fault) != 500 &&
                       fault_status(fault) != 503 && *fault_message()));
    fault_describe("%s", "");
    return !fault;
}

/* Defines NAME(input) to run CHECK(arena, text, size) in an arena of its own. */
#define IN_ARENA(name, check)                                                                  \
    static bool name(struct slice input)                                                       \
    {                                                                                          \
        struct arena arena = {0};                                                              \
        bool accepted = check(&arena, arena_copy(&arena, input.data, input.size), input.size); \
        arena_release(&arena);                                                                 \
        return accepted;                                                                       \
    }

static inline void add_text_seed(const char *text)
{
    add_seed(slice_of_text(text));
}

#endif
