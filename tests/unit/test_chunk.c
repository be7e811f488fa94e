#include "chunk/chunker.h"
#include "chunk/features.h"
#include "chunk/scan.h"
#include "kernels.h"

#define SIZE (2 * MIB)
#define CUTS_MAX 4096

struct cuts {
    size_t at[CUTS_MAX];
    size_t count;
};

static const enum hapax_chunker by_content[] = {HAPAX_CHUNKER_MINCDC, HAPAX_CHUNKER_FASTCDC,
                                                HAPAX_CHUNKER_RABIN};

/* Also checks that every chunk is within its bounds. */
static struct cuts cut_from(size_t at, struct hapax_chunking chunking, uint64_t seed,
                            struct slice bytes)
{
    struct cuts cuts = {0};
    struct chunker *chunker = NULL;
    assert_ok(chunking_resolve(&chunking));
    assert_ok(chunker_create(&chunking, seed, &chunker));
    while (at < bytes.size && cuts.count < CUTS_MAX) {
        size_t size = chunker_cut(chunker, slice_after(bytes, at));
        assert_in_range(size, min_u64(chunking.min, bytes.size - at), chunking.max);
        at += size;
        cuts.at[cuts.count++] = at;
    }
    chunker_destroy(chunker);
    return cuts;
}

static uint64_t digest_of(struct cuts cuts)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < cuts.count; i++)
        digest = mix_u64(digest + cuts.at[i]);
    return digest;
}

static size_t common_cuts(struct cuts a, struct cuts b)
{
    size_t common = 0;
    for (size_t i = 0, j = 0; i < a.count && j < b.count;) {
        int order = compare_u64(a.at[i], b.at[j]);
        common += order == 0;
        i += order <= 0;
        j += order >= 0;
    }
    return common;
}

static uint8_t *new_dna(uint64_t seed, size_t size)
{
    uint8_t *data = new_random(seed, size);
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t) "ACGT"[data[i] % 4];
    return data;
}

static uint8_t *new_sparse(uint64_t seed, size_t size)
{
    uint8_t *data = new_random(seed, size);
    for (size_t i = 0; i < size; i++)
        data[i] = next_random(&seed) % 200 ? 0 : data[i];
    return data;
}

static uint8_t *(*const makers[])(uint64_t, size_t) = {new_random, new_log, new_dna, new_sparse};

/* A change here stops new data from matching what stores already hold. */
TEST(cut_points_are_pinned_for_every_instruction_set)
{
    static const uint64_t pinned[][2] = {
        {0x6d51b444f3631d0a, 0xd53820bc79f73c0f},
        {0xa7202d450bf0081a, 0x1eab305eaab22fb7},
        {0x8e7fec104fef8e3c, 0xcffb37e764657cf6},
        {0xb28bb275839d089e, 0x7ded7d6bf06b1930},
    };
    for (size_t kind = 0; kind < COUNT_OF(makers); kind++) {
        uint8_t *data = makers[kind](1, MIB);
        EACH_ISA (isa) {
            for (uint64_t seed = 0; seed < 2; seed++) {
                uint64_t digest = 0;
                for (size_t i = 0; i < COUNT_OF(by_content); i++)
                    digest += digest_of(cut_from(0, (struct hapax_chunking){by_content[i]}, seed,
                                                 SLICE(data, MIB)));
                assert_int_equal(digest, pinned[kind][seed]);
            }
        }
        free(data);
    }
}

TEST(instruction_sets_agree_at_any_size_and_alignment)
{
    uint64_t seed = 2;
    for (size_t round = 0; round < 400; round++) {
        size_t size = 1 + next_random(&seed) % 9000, start = next_random(&seed) % size;
        struct hapax_chunking chunking = {.mean =
                                              64 + next_random(&seed) % (round % 3 ? 99 : 3000)};
        uint8_t *data = makers[round % COUNT_OF(makers)](round, size);
        struct slice rest = slice_after(SLICE(data, size), start);
        uint64_t cuts[ISA_COUNT];
        struct features features[ISA_COUNT];
        EACH_ISA (isa) {
            cuts[isa] = digest_of(cut_from(0, chunking, round, rest));
            features[isa] = features_of(rest, round);
            assert_int_equal(cuts[isa], cuts[0]);
            assert_memory_equal(&features[isa], &features[0], sizeof *features);
        }
        free(data);
    }
}

TEST(a_word_is_found_at_any_place_among_near_misses)
{
    uint32_t word = load_le32((const uint8_t *)"usta");
    for (size_t count = 1; count < 200; count++) {
        for (size_t place = 0; place <= count; place++) {
            uint8_t *data = new_random(0, count + 3);
            for (size_t i = 0; i < count + 3; i++)
                data[i] = (uint8_t) "usxa.ustb.uxta"[(i + count) % 14];
            for (size_t i = 0; place < count && i < 4; i++)
                data[place + i] = (uint8_t)(word >> 8 * i);
            EACH_ISA (isa)
                assert_int_equal(scan_kernels()->find_word(data, count, word), place);
            free(data);
        }
    }
}

TEST(the_average_chunk_is_near_the_mean)
{
    uint8_t *data = new_random(3, SIZE);
    for (int chunker = 0; chunker <= HAPAX_CHUNKER_FIXED; chunker++) {
        struct hapax_chunking chunking = {chunker, .mean = 4096};
        assert_in_range(cut_from(0, chunking, 0, SLICE(data, SIZE)).count, 512 * 0.9, 512 * 1.1);
    }
    free(data);
}

TEST(repetitive_input_keeps_its_sizes_and_resynchronises)
{
    struct hapax_chunking chunking = {.mean = 8192};
    for (size_t kind = 0; kind < COUNT_OF(makers); kind++) {
        uint8_t *data = makers[kind](4, SIZE);
        for (uint64_t seed = 0; seed < 12; seed++) {
            struct cuts whole = cut_from(0, chunking, seed, SLICE(data, SIZE));
            struct cuts shifted = cut_from(3001, chunking, seed, SLICE(data, SIZE));
            assert_in_range(whole.count, 256 * 0.85, 256 * 1.15);
            assert_in_range(common_cuts(whole, shifted), whole.count - 12, whole.count);
        }
        free(data);
    }
}

TEST(every_chunker_by_content_resynchronises_and_follows_its_seed)
{
    uint8_t *data = new_random(5, SIZE);
    for (size_t i = 0; i < COUNT_OF(by_content); i++) {
        struct hapax_chunking chunking = {by_content[i], .mean = 8192};
        struct cuts whole = cut_from(0, chunking, 0, SLICE(data, SIZE));
        assert_true(common_cuts(whole, cut_from(5000, chunking, 0, SLICE(data, SIZE))) >
                    whole.count - 12);
        assert_true(common_cuts(whole, cut_from(0, chunking, 77, SLICE(data, SIZE))) < 4);
    }
    free(data);
}

TEST(a_run_of_one_byte_gives_equal_chunks)
{
    uint8_t *data = new_random(0, MIB);
    for (int byte = 0; byte < 256; byte += 85) {
        memset(data, byte, MIB);
        struct cuts cuts = cut_from(0, (struct hapax_chunking){0}, 0, SLICE(data, MIB));
        for (size_t i = 0; i + 1 < cuts.count; i++)
            assert_int_equal(cuts.at[i], (i + 1) * (byte ? 16 : 48) * KIB);
    }
    free(data);
}

TEST(rabin_follows_its_equation)
{
    const struct hapax_chunking chunking = {HAPAX_CHUNKER_RABIN,  .min = 100,
                                            .mod_prime = 1000003, .rabin_prime = 257,
                                            .mask_bits = 7,       .window = 16};
    uint8_t *data = new_random(6, 64 * KIB);
    struct cuts cuts = cut_from(0, chunking, 0, SLICE(data, 64 * KIB));
    for (size_t i = 0, start = 0; i + 1 < cuts.count; start = cuts.at[i++]) {
        for (size_t cut = start + chunking.min; cut <= cuts.at[i]; cut++) {
            uint64_t hash = 0;
            for (size_t at = cut - chunking.window; at < cut; at++)
                hash = (hash * 257 + data[at]) % 1000003;
            assert_int_equal(hash % 128 == 0, cut == cuts.at[i]);
        }
    }
    assert_in_range(cuts.count, 240, 340);
    free(data);
}

TEST(defaults_fit_the_settings_that_are_given)
{
    static const struct hapax_chunking cases[][2] = {
        {{0}, {0, 32768, 16384, 49152}},
        {{0, 0, 1000, 3000}, {0, 2000, 1000, 3000}},
        {{0, 0, 65536}, {0, 131072, 65536, 196608}},
        {{HAPAX_CHUNKER_FASTCDC, 0, 0, 8192}, {HAPAX_CHUNKER_FASTCDC, 4096, 1024, 8192}},
        {{HAPAX_CHUNKER_FIXED, 4096}, {HAPAX_CHUNKER_FIXED, 4096, 4096, 4096}},
        {{HAPAX_CHUNKER_RABIN},
         {HAPAX_CHUNKER_RABIN, 32768, 16384, 131072, 6148914691236517051, 3, 2721702152410677789,
          14, 48}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct hapax_chunking chunking = cases[i][0];
        for (int again = 0; again < 2; again++) {
            assert_ok(chunking_resolve(&chunking));
            assert_memory_equal(&chunking, &cases[i][1], sizeof chunking);
        }
    }
}

TEST(a_bad_setting_is_named)
{
    static const struct {
        struct hapax_chunking chunking;
        const char *named;
    } cases[] = {
        {{0, 63}, "chunk size 63"},
        {{0, UINT32_MAX}, "chunk size 4294967295"},
        {{0, 4096, 5000}, "minimum chunk size 5000"},
        {{0, 4096, 8}, "minimum chunk size 8"},
        {{0, 4096, 0, 4000}, "maximum chunk size 4000"},
        {{0, 0, 9000, 8000}, "above the maximum"},
        {{HAPAX_CHUNKER_FIXED, 4096, 1024}, "fixed chunker"},
        {{0, .window = 48}, "rabin chunker alone"},
        {{HAPAX_CHUNKER_RABIN, 4096, .window = 3000}, "window size 3000"},
        {{HAPAX_CHUNKER_RABIN, .mask_bits = 64}, "mask bit count 64"},
        {{HAPAX_CHUNKER_RABIN, .mod_prime = 1}, "mod prime 1"},
        {{9}, "chunker 9"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct hapax_chunking chunking = cases[i].chunking;
        assert_fails(chunking_resolve(&chunking), EINVAL);
        assert_non_null(strstr(hapax_error_message(), cases[i].named));
    }
}

TEST(zero_prefix_finds_the_first_other_byte)
{
    uint8_t data[300] = {0};
    EACH_ISA (isa) {
        for (size_t at = 0; at < sizeof data; at++) {
            data[at] = at % 2 ? 0x80 : 1;
            assert_int_equal(zero_prefix(SLICE(data, sizeof data)), at);
            assert_int_equal(zero_prefix(SLICE(data, at / 2)), at / 2);
            data[at] = 0;
        }
    }
}

static unsigned features_in_common(struct slice a, struct slice b, uint64_t seed)
{
    struct features of_a = features_of(a, seed), of_b = features_of(b, seed);
    unsigned common = 0;
    for (int i = 0; i < FEATURE_COUNT; i++)
        common += of_a.of[i] == of_b.of[i];
    return common;
}

TEST(features_are_pinned)
{
    static const struct features pinned = {{0xb15400bf, 0x2536c044, 0xfb0f6636, 0x488254fc}},
                                 none = {0};
    uint8_t *data = new_random(7, 30000);
    struct features features = features_of(SLICE(data, 30000), 0);
    assert_memory_equal(&features, &pinned, sizeof pinned);
    features = features_of(SLICE(data, 63), 0);
    assert_memory_equal(&features, &none, sizeof none);
    free(data);
}

/* A third of the windows of the two halves together are in both. */
TEST(features_agree_as_often_as_content_overlaps)
{
    for (size_t kind = 0; kind < COUNT_OF(makers); kind++) {
        unsigned overlapping = 0;
        for (uint64_t seed = 0; seed < 100; seed++) {
            uint8_t *data = makers[kind](seed, 24003);
            overlapping += features_in_common(SLICE(data, 16002), SLICE(data + 8001, 16002), seed);
            free(data);
        }
        assert_in_range(overlapping, 400 * 0.25, 400 * (makers[kind] == new_log ? 0.6 : 0.45));
    }
}

TEST(runs_of_one_byte_do_not_make_chunks_similar)
{
    unsigned common = 0;
    for (uint64_t seed = 0; seed < 100; seed++) {
        uint8_t *data = new_random(seed, 32 * KIB);
        memset(data + KIB, seed % 2 ? 0xff : 0, 30 * KIB);
        common += features_in_common(SLICE(data, 16 * KIB), SLICE(data + 16 * KIB, 16 * KIB), 0);
        free(data);
    }
    assert_in_range(common, 0, 2);
}

TEST(every_bit_of_a_feature_varies)
{
    unsigned ones[32] = {0};
    uint8_t *data = new_random(8, MIB);
    for (size_t at = 0; at < MIB; at += 4 * KIB) {
        struct features features = features_of(SLICE(data + at, 4 * KIB), 0);
        for (int i = 0; i < 32 * FEATURE_COUNT; i++)
            ones[i % 32] += features.of[i / 32] >> i % 32 & 1;
    }
    for (int bit = 0; bit < 32; bit++)
        assert_in_range(ones[bit], 512 - 64, 512 + 64);
    free(data);
}

TEST(an_unknown_instruction_set_is_refused)
{
    assert_ok(setenv("HAPAX_ISA", "sse9", 1));
    assert_fails(isa_check(), EINVAL);
    assert_non_null(strstr(hapax_error_message(), "'sse9'"));
    for (int isa = 0; isa < ISA_COUNT; isa++) {
        assert_ok(setenv("HAPAX_ISA", isa_name(isa), 1));
        assert_fails(isa_check(), isa_use(isa) ? 0 : ENOTSUP);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cut_points_are_pinned_for_every_instruction_set),
        cmocka_unit_test(instruction_sets_agree_at_any_size_and_alignment),
        cmocka_unit_test(the_average_chunk_is_near_the_mean),
        cmocka_unit_test(repetitive_input_keeps_its_sizes_and_resynchronises),
        cmocka_unit_test(every_chunker_by_content_resynchronises_and_follows_its_seed),
        cmocka_unit_test(a_run_of_one_byte_gives_equal_chunks),
        cmocka_unit_test(rabin_follows_its_equation),
        cmocka_unit_test(defaults_fit_the_settings_that_are_given),
        cmocka_unit_test(a_bad_setting_is_named),
        cmocka_unit_test(zero_prefix_finds_the_first_other_byte),
        cmocka_unit_test(features_are_pinned),
        cmocka_unit_test(features_agree_as_often_as_content_overlaps),
        cmocka_unit_test(runs_of_one_byte_do_not_make_chunks_similar),
        cmocka_unit_test(every_bit_of_a_feature_varies),
        cmocka_unit_test(a_word_is_found_at_any_place_among_near_misses),
        cmocka_unit_test(an_unknown_instruction_set_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
