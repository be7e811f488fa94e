#include "codec/compress.h"
#include "codec/probe.h"
#include "codec/seal.h"
#include "kernels.h"

#define FRAME (256 * KIB)

/* The stored size, or 0 if the frame is left as it is. */
static size_t round_trip(enum hapax_compression compression, int level, struct slice plain)
{
    struct buf out = {0};
    buf_put_u8(&out, 42);
    int rc = frame_compress(compression, level, plain, &out);
    struct slice stored = slice_after(buf_slice(&out), 1);
    assert_int_equal(rc, stored.size > 0);
    if (rc == 1) {
        uint8_t *back = new_random(0, plain.size + 1);
        assert_ok(frame_decompress(compression, stored, back, plain.size));
        assert_memory_equal(back, plain.data, plain.size);
        assert_fails(frame_decompress(compression, stored, back, plain.size + 1), EBADMSG);
        assert_fails(frame_decompress(compression, stored, back, plain.size - 1), EBADMSG);
        assert_fails(
            frame_decompress(compression, SLICE(stored.data, stored.size - 1), back, plain.size),
            EBADMSG);
        free(back);
    }
    buf_free(&out);
    return stored.size;
}

TEST(frames_come_back_and_only_at_their_own_size)
{
    uint8_t *text = new_log(1, FRAME);
    size_t quick = round_trip(HAPAX_COMPRESSION_ZSTD, 3, SLICE(text, FRAME));
    assert_in_range(quick, 1, FRAME / 4);
    assert_in_range(round_trip(HAPAX_COMPRESSION_ZSTD, 15, SLICE(text, FRAME)), 1, quick - 1);
    assert_in_range(round_trip(HAPAX_COMPRESSION_LZ4, 0, SLICE(text, FRAME)), quick, FRAME / 2);
    assert_int_equal(round_trip(HAPAX_COMPRESSION_NONE, 0, SLICE(text, FRAME)), 0);
    for (size_t size = 0; size < 200; size++) {
        assert_true(round_trip(HAPAX_COMPRESSION_ZSTD, 3, SLICE(text, size)) < size + !size);
        assert_true(round_trip(HAPAX_COMPRESSION_LZ4, 0, SLICE(text, size)) < size + !size);
    }
    free(text);
}

TEST(random_frames_are_recognised_without_compressing)
{
    unsigned recognised = 0;
    for (uint64_t seed = 0; seed < 50; seed++) {
        uint8_t *data = new_random(seed, FRAME);
        recognised += looks_incompressible(SLICE(data, FRAME));
        assert_int_equal(round_trip(HAPAX_COMPRESSION_ZSTD, 3, SLICE(data, FRAME >> seed % 12)), 0);
        free(data);
    }
    assert_in_range(recognised, 49, 50);
}

TEST(frames_that_only_seem_random_are_compressed)
{
    for (uint64_t seed = 0; seed < 10; seed++) {
        uint8_t *repeated = new_random(seed, FRAME), *partly = new_random(seed, FRAME);
        uint8_t *skewed = new_random(seed, FRAME), *text = new_log(seed, 10 * KIB);
        memcpy(repeated + 200001 + seed, repeated + 999 * seed, 16 * KIB);
        memcpy(partly + 23456 * seed, text, 10 * KIB);
        for (size_t i = 0; i < FRAME; i++)
            skewed[i] %= 190;
        uint8_t *frames[] = {repeated, partly, skewed};
        for (size_t i = 0; i < COUNT_OF(frames); i++) {
            assert_false(looks_incompressible(SLICE(frames[i], FRAME)));
            free(frames[i]);
        }
        free(text);
    }
}

TEST(a_delta_is_small_and_keeps_to_its_limit)
{
    uint8_t *base = new_random(2, 150 * KIB), *plain = new_random(0, 32 * KIB), back[32 * KIB];
    struct slice bases = SLICE(base, 150 * KIB), chunk = SLICE(plain, sizeof back);
    memcpy(plain, base + 1001, sizeof back);
    plain[20000] ^= 1;
    struct buf out = {0};
    assert_int_equal(delta_encode(3, bases, chunk, SIZE_MAX, &out), 1);
    size_t size = out.size;
    assert_in_range(size, 1, 64);
    assert_ok(delta_decode(bases, buf_slice(&out), back, sizeof back));
    assert_memory_equal(back, plain, sizeof back);
    assert_fails(delta_decode(NO_BYTES, buf_slice(&out), back, sizeof back), EBADMSG);
    assert_int_equal(delta_encode(3, bases, chunk, size - 1, &out), 0);
    assert_int_equal(delta_encode(3, SLICE(base, 999), chunk, 1000, &out), 0);
    assert_int_equal(delta_encode(3, bases, chunk, size, &out), 1);
    assert_int_equal(out.size, 2 * size);
    buf_free(&out);
    free(plain);
    free(base);
}

static const uint8_t key[] = "thirty-two bytes to key it with!";

/* Made with Python's hmac and cryptography modules. */
TEST(the_sealed_format_is_pinned)
{
    uint8_t sealed[SEAL_OVERHEAD + 5];
    struct buf out = {0};
    assert_true(
        hex_decode("000102030405060708090a0b0c0d0e0fc719d7040dae0e7814da5e02851237a140f79774d8",
                   sealed, sizeof sealed));
    assert_ok(unseal(key, slice_of_text("frame"), SLICE(sealed, sizeof sealed), &out));
    assert_string_equal(buf_text(&out), "hapax");
    buf_free(&out);
}

TEST(any_change_to_sealed_bytes_is_caught)
{
    struct runtime runtime = runtime_system(1);
    struct slice purpose = slice_of_text("frame");
    for (size_t size = 0; size < 40; size += 13) {
        struct buf sealed = {0}, again = {0}, out = {0};
        struct slice plain = SLICE("what nobody without the key should learn", size);
        assert_ok(seal(&runtime, key, purpose, plain, &sealed));
        assert_ok(seal(&runtime, key, purpose, plain, &again));
        assert_int_equal(sealed.size, size + SEAL_OVERHEAD);
        assert_false(slice_equal(buf_slice(&sealed), buf_slice(&again)));
        for (size_t bit = 0; bit < 8 * sealed.size; bit++) {
            sealed.data[bit / 8] ^= 1 << bit % 8;
            assert_fails(unseal(key, purpose, buf_slice(&sealed), &out), EBADMSG);
            sealed.data[bit / 8] ^= 1 << bit % 8;
            assert_fails(unseal(key, purpose, SLICE(sealed.data, bit / 8), &out), EBADMSG);
        }
        assert_fails(unseal(key + 1, purpose, buf_slice(&sealed), &out), EBADMSG);
        assert_fails(unseal(key, NO_BYTES, buf_slice(&sealed), &out), EBADMSG);
        assert_ok(unseal(key, purpose, buf_slice(&sealed), &out));
        assert_true(slice_equal(buf_slice(&out), plain));
        buf_free(&sealed);
        buf_free(&again);
        buf_free(&out);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_come_back_and_only_at_their_own_size),
        cmocka_unit_test(random_frames_are_recognised_without_compressing),
        cmocka_unit_test(frames_that_only_seem_random_are_compressed),
        cmocka_unit_test(a_delta_is_small_and_keeps_to_its_limit),
        cmocka_unit_test(the_sealed_format_is_pinned),
        cmocka_unit_test(any_change_to_sealed_bytes_is_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
