/* What the tests of the gateway's parsers share. */
#ifndef HAPAX_TESTS_S3_UNIT_H
#define HAPAX_TESTS_S3_UNIT_H

#include "unit.h"
#include "wire/fields.h"
#include "wire/scan.h"

/* Released when the tests are over. */
static struct arena arena;

#define assert_fault(call, name) assert_string_equal(fault_name(call), #name)
#define assert_passes(call) assert_string_equal((call) ? fault_message() : "", "")

/* From "a=1&b=2". */
static inline struct fields fields_of(const char *query)
{
    struct fields fields = {0};
    assert_true(fields_scan_query(&arena, query, &fields));
    return fields;
}

/* Feeds a parser seeded corruptions of a good input. It may accept or refuse each, but must refuse
 * some, and must name a cause when it does. */
static inline void survive_damage(const char *good,
                                  int (*parse)(struct arena *, const char *, size_t))
{
    uint64_t seed = 1;
    size_t refused = 0;
    assert_passes(parse(&arena, good, strlen(good)));
    for (int round = 0; round < 1000; round++) {
        struct arena scratch = {0};
        size_t size = strlen(good);
        char *bytes = (char *)arena_copy(&scratch, good, size);
        for (uint64_t edits = 1 + next_random(&seed) % 3; edits && size > 1; edits--) {
            size_t at = next_random(&seed) % size;
            size_t span = next_random(&seed) % (size - at);
            if (next_random(&seed) % 2) {
                bytes[at] = (char)(round % 2 ? next_random(&seed) : (uint8_t)good[span]);
                continue;
            }
            memmove(bytes + at, bytes + at + span, size - at - span + 1);
            size -= span;
        }
        fault_describe("%s", "");
        if (parse(&scratch, bytes, size)) {
            refused++;
            assert_string_not_equal(fault_message(), "");
        }
        arena_release(&scratch);
    }
    assert_true(refused > 0);
}

#endif
