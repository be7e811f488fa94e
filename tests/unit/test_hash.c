#include "hapax/checksum.h"
#include "hash/crc.h"
#include "hash/hash.h"
#include "hash/md5.h"
#include "kernels.h"

static void assert_hex(const uint8_t *value, size_t size, const char *expected)
{
    char text[2 * DIGEST_MAX + 1];
    hex_encode(SLICE(value, size), text);
    assert_string_equal(text, expected);
}

static void hash_in_pieces(enum hapax_hash hash, struct slice bytes, size_t piece_max,
                           uint8_t digest[DIGEST_MAX])
{
    struct hasher *hasher = NULL;
    uint64_t seed = bytes.size;
    assert_ok(hasher_create(hash, &hasher));
    while (bytes.size > 0) {
        size_t size = min_u64(bytes.size, next_random(&seed) % (piece_max + 1));
        assert_ok(hasher_update(hasher, SLICE(bytes.data, size)));
        bytes = slice_after(bytes, size);
    }
    assert_ok(hasher_finish(hasher, digest));
    hasher_destroy(hasher);
}

/* From b3sum and b3sum --keyed, on the bytes 0 to 250 over and over. */
static const struct {
    size_t size;
    const char *plain, *keyed;
} known[] = {
    {0, "af1349b9f5f9a1a6a0404dea36dcc949", "6e9d91e8ebd449673e1901374d22319e"},
    {1, "2d3adedff11b61f14c886e35afa03673", "8c07c78e944e81c7f031baa317374478"},
    {64, "4eed7141ea4a5cd4b788606bd23f46e2", "46a21690b377e279731dd2b9696da05d"},
    {65, "de1e5fa0be70df6d2be8fffd0e99ceaa", "fe6c3fce2fa52cdcc9fa90754cc1be1f"},
    {1023, "10108970eeda3eb932baac1428c7a216", "735963b93d0f3f633237dc002d4236b8"},
    {1024, "42214739f095a406f3fc83deb889744a", "956a3d143e351ec0fa9fd595b1e16f82"},
    {1025, "d00278ae47eb27b34faecf67b4fe263f", "fc117b4061800521d8b751e3b0fa06a1"},
    {2048, "e776b6028c7cd22a4d0ba182a8bf6220", "6963825ed9f75786b3c1c9a7352a4fe5"},
    {3073, "7124b49501012f81cc7f11ca069ec922", "5c6d5e958bdeed74b3c1eb4173b6023f"},
    {32768, "162183d1f9184474f5a5c9e6224e6672", "632243e09acfff8f309af7e5160ef29e"},
    {32769, "da589428d9b32c97658a04a21c0c8a38", "7b02dac76e9d821cf86011563029d5eb"},
    {50000, "44e72a003e98fc2a76da16aca7935281", "10deceab08dd0654bc7cf061554a1906"},
    {1048576, "74cb441fd087764ca9c3694da742ebe3", "d3e6eb3bd9e2aa70b043df2aa353303e"},
    {1048577, "2f053cd7472cf0cd2f9adaf45c118025", "6d045c62141aaaf5e65cad0a9d130a98"},
    {2097152, "96fbba37478c16b7614c890b26832f67", "ce90d6e18cd31419643a30dea4d9ca03"},
    {3145733, "a7bb55bed0c04f58879d1fc1cafb27e1", "339db21f392893143c6b1fcd807d0753"},
    {4195328, "4c0bd7f83d4bd70c326ecee3a73b8b8b", "38bbbcbe057a6fc0812d578b3826e232"},
};

TEST(blake3_equals_b3sum_with_every_instruction_set)
{
    static const uint8_t key[] = "thirty-two bytes to key it with!";
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        uint8_t *data = new_random(0, known[i].size), digest[DIGEST_MAX];
        for (size_t at = 0; at < known[i].size; at++)
            data[at] = (uint8_t)(at % 251);
        struct slice bytes = SLICE(data, known[i].size);
        EACH_ISA (isa) {
            struct fingerprint fingerprint;
            assert_ok(hash_many(HAPAX_HASH_BLAKE3, &bytes, 1, &fingerprint));
            assert_hex(fingerprint.bytes, 16, known[i].plain);
            hash_in_pieces(HAPAX_HASH_BLAKE3, bytes, isa == ISA_AVX2 ? 3000 : 200000, digest);
            assert_memory_equal(digest, fingerprint.bytes, 32);
            hash_keyed(key, bytes, digest);
            assert_hex(digest, 16, known[i].keyed);
        }
        free(data);
    }
}

TEST(chunks_hash_the_same_together_as_alone)
{
    enum {
        COUNT = 300
    };
    static const size_t size_limits[] = {70, 3000, 50000};
    struct slice chunks[COUNT];
    struct fingerprint alone[COUNT], together[COUNT];
    uint64_t seed = 1;
    for (size_t round = 0; round < COUNT_OF(size_limits); round++) {
        isa_use(ISA_PORTABLE);
        for (size_t i = 0; i < COUNT; i++) {
            size_t size = i == 99 ? MIB + round : next_random(&seed) % size_limits[round];
            size -= i % 5 ? 0 : size % (i % 2 ? 64 : 1024);
            chunks[i] = SLICE(new_random(i, size), size);
            assert_ok(hash_many(HAPAX_HASH_BLAKE3, &chunks[i], 1, &alone[i]));
        }
        EACH_ISA (isa) {
            memset(together, 0, sizeof together);
            assert_ok(hash_many(HAPAX_HASH_BLAKE3, chunks, COUNT, together));
            assert_memory_equal(together, alone, sizeof alone);
        }
        for (size_t i = 0; i < COUNT; i++)
            free((void *)chunks[i].data);
    }
}

TEST(many_md5s_at_once_are_what_openssl_gives)
{
    enum {
        COUNT = 200
    };
    struct slice messages[COUNT];
    struct md5 together[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        size_t size = i < 190 ? i : (i - 189) * 16 * KIB + i % 2;
        messages[i] = SLICE(new_random(i, size), size);
    }
    EACH_ISA (isa) {
        for (size_t count = 0; count <= COUNT; count = count < 20 ? count + 5 : count + 180) {
            memset(together, 0, sizeof together);
            md5_many(messages, count, together);
            for (size_t i = 0; i < count; i++) {
                uint8_t alone[HAPAX_CHECKSUM_SIZE_MAX];
                assert_ok(hapax_checksum_of(HAPAX_CHECKSUM_MD5, messages[i].data, messages[i].size,
                                            alone));
                assert_memory_equal(together[i].bytes, alone, sizeof together[i]);
            }
        }
    }
    for (size_t i = 0; i < COUNT; i++)
        free((void *)messages[i].data);
}

TEST(every_hash_gives_its_published_value)
{
    static const char *const of_abc[] = {
        [HAPAX_HASH_BLAKE3] = "6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85",
        [HAPAX_HASH_SHA256] = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        [HAPAX_HASH_SHA512] = "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a",
        [HAPAX_HASH_SHA1] = "a9993e364706816aba3e25717850c26c9cd0d89d000000000000000000000000",
        [HAPAX_HASH_XXH128] = "06b05ab6733a618578af5f94892f395000000000000000000000000000000000",
    };
    const struct slice chunks[] = {slice_of_text("something before"), slice_of_text("abc")};
    for (size_t hash = 0; hash < COUNT_OF(of_abc); hash++) {
        struct fingerprint out[2];
        uint8_t digest[DIGEST_MAX];
        assert_ok(hash_many(hash, chunks, 2, out));
        assert_hex(out[1].bytes, FINGERPRINT_MAX, of_abc[hash]);
        hash_in_pieces(hash, chunks[1], 1, digest);
        assert_hex(digest, FINGERPRINT_MAX, of_abc[hash]);
    }
    assert_int_equal(hash_quick(NO_BYTES, 0), 0x2d06800538d394c2);
}

TEST(checksums_give_their_check_values_and_start_again)
{
    static const char *const check[] = {
        [HAPAX_CHECKSUM_CRC32] = "cbf43926",
        [HAPAX_CHECKSUM_CRC32C] = "e3069283",
        [HAPAX_CHECKSUM_CRC64NVME] = "ae8b14860a799888",
        [HAPAX_CHECKSUM_SHA1] = "f7c3bc1d808e04732adf679965ccc34ca7ae3441",
        [HAPAX_CHECKSUM_SHA256] =
            "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225",
        [HAPAX_CHECKSUM_MD5] = "25f9e794323b453885f5181f1b624d0b",
    };
    struct hapax_checksum *checksum = NULL;
    assert_fails(hapax_checksum_open(HAPAX_CHECKSUM_NONE, &checksum), EINVAL);
    assert_fails(hapax_checksum_open(COUNT_OF(check), &checksum), EINVAL);
    for (size_t kind = HAPAX_CHECKSUM_CRC32; kind < COUNT_OF(check); kind++) {
        assert_ok(hapax_checksum_open(kind, &checksum));
        for (int again = 0; again < 2; again++) {
            uint8_t value[HAPAX_CHECKSUM_SIZE_MAX];
            assert_ok(hapax_checksum_update(checksum, "1234", 4));
            assert_ok(hapax_checksum_update(checksum, NULL, 0));
            assert_ok(hapax_checksum_update(checksum, "56789", 5));
            assert_ok(hapax_checksum_finish(checksum, value));
            assert_hex(value, hapax_checksum_size(kind), check[kind]);
        }
        hapax_checksum_close(checksum);
    }
}

TEST(crc64_equals_its_bitwise_definition_at_every_length)
{
    uint8_t *data = new_random(2, 2500);
    EACH_ISA (isa) {
        uint64_t expected = 0x1234;
        for (size_t size = 1; size <= 2500; size++) {
            uint64_t remainder = ~expected ^ data[size - 1];
            for (int bit = 0; bit < 8; bit++)
                remainder = remainder >> 1 ^ (remainder & 1 ? 0x9a6c9329ac4bc9b5 : 0);
            expected = ~remainder;
            assert_int_equal(crc64nvme(0x1234, SLICE(data, size)), expected);
        }
    }
    free(data);
}

TEST(crcs_combine_at_any_split)
{
    enum {
        SIZE = 70000
    };
    uint8_t *data = new_random(3, SIZE), whole[8], value[8], next[8];
    for (int kind = HAPAX_CHECKSUM_CRC32; kind <= HAPAX_CHECKSUM_CRC64NVME; kind++) {
        assert_ok(hapax_checksum_of(kind, data, SIZE, whole));
        for (size_t split = 0; split <= SIZE; split += SIZE / 16) {
            assert_ok(hapax_checksum_of(kind, data, split, value));
            assert_ok(hapax_checksum_of(kind, data + split, SIZE - split, next));
            assert_ok(hapax_checksum_combine(kind, value, next, SIZE - split));
            assert_memory_equal(value, whole, hapax_checksum_size(kind));
        }
    }
    assert_fails(hapax_checksum_combine(HAPAX_CHECKSUM_MD5, value, next, 1), EINVAL);
    free(data);
}

TEST(crc64_passes_over_zeros)
{
    static const uint8_t zeros[4096];
    assert_int_equal(crc64nvme_zeros(0, sizeof zeros), 0x6482d367eb22b64e);
    for (size_t size = 0; size < sizeof zeros; size += 333)
        assert_int_equal(crc64nvme_zeros(99, size), crc64nvme(99, SLICE(zeros, size)));
    uint64_t half = (uint64_t)1 << 50;
    assert_int_equal(crc64nvme_zeros(crc64nvme_zeros(99, half - 1), half + 1),
                     crc64nvme_zeros(99, 2 * half));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blake3_equals_b3sum_with_every_instruction_set),
        cmocka_unit_test(chunks_hash_the_same_together_as_alone),
        cmocka_unit_test(many_md5s_at_once_are_what_openssl_gives),
        cmocka_unit_test(every_hash_gives_its_published_value),
        cmocka_unit_test(checksums_give_their_check_values_and_start_again),
        cmocka_unit_test(crc64_equals_its_bitwise_definition_at_every_length),
        cmocka_unit_test(crcs_combine_at_any_split),
        cmocka_unit_test(crc64_passes_over_zeros),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
