/* The bytes of the rows that docs/format-objects.md describes. They may never change. */
#include "store_fixture.h"

#include <string.h>

#include "object/bucket.h"
#include "object/manifest.h"

static struct scope scope;

/* Spaces only separate the fields. */
static void assert_bytes(struct slice bytes, const char *spaced)
{
    char wanted[1024] = {0}, found[1024];
    for (size_t used = 0; *spaced; spaced++)
        if (*spaced != ' ')
            wanted[used++] = *spaced;
    hex_encode(bytes, found);
    assert_string_equal(found, wanted);
}

static struct slice encode(const struct record *record)
{
    struct buf out = {0};
    record_encode(record, &out);
    return scope_take(&scope, &out);
}

TEST(keys_sort_by_object_and_then_newest_first)
{
    struct version version = {0x010203040506, 0x0708090a};
    char text[HAPAX_ID_MAX + 1];
    version_format(version, text);
    assert_string_equal(text, "0102030405060708090a");
    assert_bytes(row_key(&scope, ROW_HEAD, TEXT("k"), NO_BYTES), "6f 6b");
    assert_bytes(
        row_key(&scope, ROW_VERSION, TEXT("k"), version_suffix(&scope, ROW_VERSION, version)),
        "76 6b 00 fefdfcfbfaf9 f8f7f6f5");
    assert_bytes(
        row_key(&scope, ROW_UPLOAD, TEXT("k"), version_suffix(&scope, ROW_UPLOAD, version)),
        "75 6b 00 010203040506 0708090a");
    assert_bytes(key_of_id(&scope, ROW_PAGE, 1), "6e 0000000000000001");
    assert_bytes(bucket_key(&scope, "b"), "62 3a 62");
    assert_bytes(gate_value(&scope, 2, true), "00000002 01");
    scope_end(&scope);
}

TEST(a_record_has_these_bytes_and_no_part_of_them_decodes)
{
    static const uint8_t digest[CONTENT_DIGEST_SIZE] = {0xdd};
    struct record marker = {.revision = 1, .version = {2, 3}, .mtime_ms = 4, .is_marker = true},
                  decoded;
    assert_bytes(encode(&marker), "01 0000000000000001 000000000002 00000003 04 00 00 00 00 00");
    struct record full = {
        .revision = 1,
        .history = TEXT("history!"),
        .version = {2, 3},
        .mtime_ms = 4,
        .since_ms = 5,
        .tiered_ms = 6,
        .refcount = 7,
        .is_null = true,
        .owner = TEXT("o"),
        .lock = {HAPAX_RETENTION_COMPLIANCE, true, 8},
        .content = {9,
                    10,
                    11,
                    false,
                    true,
                    true,
                    12,
                    13,
                    SLICE(digest, sizeof digest),
                    TEXT("r"),
                    TEXT("s"),
                    14,
                    15,
                    {16, 17}},
        .redirect = {18, {19, 20}, TEXT("b"), TEXT("k"), 21, {22, 23}, true},
        .state = {{24, 25}, 26, 27, 28, 29},
    };
    struct slice bytes = encode(&full);
    assert_bytes(bytes, "fa7f 0000000000000001 000000000002 00000003 04 016f 09 0a 0b 0173"
                        "000000000000000c  000000000000000d 0172  08 686973746f727921  05 06"
                        "dd00000000000000000000000000000000000000000000000000000000000000"
                        "0e 000000000000000f 000000000010 00000011  02 01 08"
                        "000000000018 00000019 1a 1b 1c 1d"
                        "0000000000000012 00000013 00000014 0162 016b 0000000000000015"
                        "000000000016 00000017 01  07");
    assert_ok(record_decode(bytes, &decoded));
    assert_true(slice_equal(encode(&decoded), bytes));
    for (size_t size = 1; size < bytes.size; size++)
        assert_fails(record_decode(SLICE(bytes.data, size), &decoded), EBADMSG);
    scope_end(&scope);
}

TEST(a_node_names_each_source_once_and_leaves_out_its_last_hole)
{
    const struct extent leaf[] = {
        {1, {{2, TEXT("r"), 3, true}}},
        {4},
        {5, {{2, TEXT("r"), 6, true}, {7, TEXT("s"), 8, false}}},
        {90},
    };
    const struct extent branch[] = {{9, .page = 10, .below = {3, 2, 1}}};
    struct node node;
    struct slice bytes = manifest_encode(&scope, 0, leaf, COUNT_OF(leaf));
    assert_bytes(bytes, "00  01 02 0000000000000002 0172 03 00  04 00 00"
                        "05 03 06 01 0000000000000007 0173 08");
    assert_bytes(manifest_encode(&scope, 1, branch, 1), "01 09 000000000000000a 03 02 01");
    assert_ok(manifest_decode(bytes, 100, &node));
    assert_int_equal(node.count, 4);
    assert_int_equal(node.extents[3].size, 90);
    assert_true(slice_equal(manifest_encode(&scope, 0, node.extents, node.count), bytes));
    assert_fails(manifest_decode(bytes, 9, &node), EBADMSG);
    assert_fails(manifest_decode(TEXT("\0\1\3\0\0"), 9, &node), EBADMSG);
    scope_end(&scope);
}

TEST(a_bucket_has_these_bytes)
{
    struct bucket_record decoded, record = {
                                      {256, 0, 4},
                                      1,
                                      2,
                                      3,
                                      TEXT("b"),
                                      TEXT("o"),
                                      4,
                                      5,
                                      6,
                                      {.mode = HAPAX_MODE_DEFERRED,
                                       HAPAX_VERSIONING_SUSPENDED,
                                       true,
                                       HAPAX_RETENTION_GOVERNANCE,
                                       7,
                                       {HAPAX_TIER_READONLY, 8, 9, 10, 11, 12, 13, 14}},
                                      TEXT("a"),
                                  };
    struct slice bytes = bucket_record_encode(&scope, &record);
    assert_bytes(bytes, "8002 00 04 0000000000000003 0162 016f 01 02 04 05 06 01 02 01 01 07"
                        "02 08 09 0a 0b 0c 0d 0e 0161");
    assert_ok(bucket_record_decode(bytes, &decoded));
    assert_true(slice_equal(bucket_record_encode(&scope, &decoded), bytes));
    scope_end(&scope);
}

TEST(a_tiny_object_and_a_user_have_these_bytes)
{
    struct hapax_attribute attribute = {"n", "v", 1};
    struct hapax_user user = {"u", "a", "s", "d", "e", "c", "", true};
    struct buf value = {0};
    struct record record;
    struct rig rig;
    size_t found = 0;
    rig_start(&rig, MEDIUM_MEMORY, 1, 64);
    make_bucket(&rig, "b", (struct hapax_bucket_config){0});
    assert_ok(hapax_put(rig.store, NAME("b", "k"), "123456789", 9, NULL,
                        &(struct hapax_commit){"e", "c", {&attribute, 1}}, NULL));
    for (; found < 64 && !value.size; found++)
        assert_ok(backend_get_one(rig.backend, (struct shard){TABLE_FIRST_BUCKET, (uint32_t)found},
                                  TEXT("ok"), &value));
    assert_int_equal(found - 1, 42);
    assert_ok(record_decode(buf_slice(&value), &record));
    assert_int_equal(record.content.crc, 0xae8b14860a799888);
    assert_bytes(record.content.secret, "0165 0163 04 016e 0176 313233343536373839");

    rig.now_ms = 5;
    assert_ok(hapax_user_add(rig.store, &user, NULL));
    assert_ok(backend_get_one(rig.backend, NAMES_SHARD, TEXT("ka"), &value));
    assert_bytes(buf_slice(&value), "0175 0161 0173 0164 0165 0163 00 01 05");
    buf_free(&value);
    rig_end(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_sort_by_object_and_then_newest_first),
        cmocka_unit_test(a_record_has_these_bytes_and_no_part_of_them_decodes),
        cmocka_unit_test(a_node_names_each_source_once_and_leaves_out_its_last_hole),
        cmocka_unit_test(a_bucket_has_these_bytes),
        cmocka_unit_test(a_tiny_object_and_a_user_have_these_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
