#include "job/estimate/census.h"
#include "kernels.h"

TEST(distinct_bytes_are_exact_while_they_fit)
{
    struct distinct distinct = {MIB};
    for (uint64_t i = 0; i < 60000; i++)
        assert_ok(distinct_add(&distinct, i % 20000, i % 20000));
    assert_int_equal(distinct_bytes(&distinct), 19999 * 10000);
    distinct_free(&distinct);
}

/* A few things hold half of the bytes, so a sample that ignored sizes would miss by far. */
TEST(distinct_bytes_are_close_in_a_fraction_of_the_memory)
{
    struct distinct distinct = {128 * KIB};
    uint64_t expected = 0;
    for (uint64_t i = 0; i < 900000; i++) {
        uint64_t thing = i % 300000, size = thing % 60000 ? 1 + mix_u64(thing) % 2000 : 60000000;
        expected += i == thing ? size : 0;
        assert_ok(distinct_add(&distinct, thing, size));
    }
    assert_in_range(distinct.slot_count, 1, 128 * KIB / 16);
    assert_in_range(distinct_bytes(&distinct), expected / 100 * 97, expected / 100 * 103);
    distinct_free(&distinct);
}

TEST(a_census_is_the_same_however_the_bytes_arrive)
{
    static const size_t steps[] = {3 * MIB, MIB + 1, 4096, 333};
    uint8_t *data = new_random(1, 3 * MIB);
    memcpy(data + 2 * MIB, data + 99, MIB);
    const struct hapax_estimate_options options = {0};
    for (int chunker = 0; chunker <= HAPAX_CHUNKER_FIXED; chunker++) {
        struct census census[COUNT_OF(steps)] = {0};
        for (size_t i = 0; i < COUNT_OF(steps); i++) {
            assert_ok(
                census_open(&census[i], (struct hapax_chunking){chunker, 4096}, &options, MIB));
            for (size_t at = 0; at < 3 * MIB; at += steps[i])
                assert_ok(slicer_feed(&census[i].slicer,
                                      SLICE(data + at, min_u64(steps[i], 3 * MIB - at)), i == 0));
            assert_ok(slicer_feed(&census[i].slicer, NO_BYTES, true));
            assert_int_equal(census[i].bytes, 3 * MIB);
            assert_int_equal(census[i].chunks, census[0].chunks);
            assert_int_equal(census_unique_bytes(&census[i]), census_unique_bytes(&census[0]));
        }
        for (size_t i = 0; i < COUNT_OF(steps); i++)
            census_close(&census[i]);
    }
    free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(distinct_bytes_are_exact_while_they_fit),
        cmocka_unit_test(distinct_bytes_are_close_in_a_fraction_of_the_memory),
        cmocka_unit_test(a_census_is_the_same_however_the_bytes_arrive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
