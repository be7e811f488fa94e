/* What a scan merges, what it leaves alone, and what it reports. */
#include <stdio.h>
#include <string.h>

#include "dedup_fixture.h"
#include "hash/crc.h"

#define PARTS_MAX 8

static struct rig rig;

static int start(void **state)
{
    (void)state;
    rig_start(&rig, MEDIUM_MEMORY, 1, 2);
    make_bucket(&rig, "one", DEFERRED());
    return 0;
}

static int end(void **state)
{
    (void)state;
    assert_nothing_leaks(&rig);
    rig_end(&rig);
    return 0;
}

static void put_in_parts(const struct hapax_name *name, struct slice bytes, size_t part_size)
{
    struct hapax_part parts[PARTS_MAX];
    char id[HAPAX_ID_MAX + 1];
    uint32_t count = 0;
    assert_ok(hapax_upload_create(rig.store, name, NULL, id));
    for (size_t at = 0; at < bytes.size; at += part_size, count++) {
        struct hapax_writer *writer;
        parts[count] = (struct hapax_part){count + 1};
        assert_ok(hapax_part_open(rig.store, name, id, count + 1, NULL, &writer));
        assert_ok(hapax_writer_write(writer, bytes.data + at, min_u64(part_size, bytes.size - at)));
        assert_ok(hapax_writer_commit(writer, NULL, NULL));
        hapax_writer_close(writer);
    }
    assert_ok(hapax_upload_complete(rig.store, name, id, parts, count, 0, NULL, NULL));
}

static int describe_version(void *context, const struct hapax_object *object)
{
    struct buf *text = context;
    const char *const words[] = {object->key, object->version, object->etag, object->owner};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        buf_put_sized(text, slice_of_text(words[i]));
    buf_put_u64(text, object->mtime_ms);
    buf_put_u32(text, object->parts);
    return 0;
}

static int describe_bucket(void *text, const struct hapax_bucket *bucket)
{
    return hapax_list(rig.store, bucket->name, &(struct hapax_list_options){.versions = true},
                      describe_version, text);
}

static int check_version(void *bucket, const struct hapax_object *object)
{
    assert_holds(&rig, NAME(bucket, object->key, object->version), sample(1));
    return 0;
}

static int check_bucket(void *context, const struct hapax_bucket *bucket)
{
    (void)context;
    return hapax_list(rig.store, bucket->name, &(struct hapax_list_options){.versions = true},
                      check_version, (void *)bucket->name);
}

static uint64_t blob_reads(void)
{
    struct hapax_stats stats;
    hapax_stats(rig.store, &stats);
    return stats.blob_reads;
}

TEST(a_thousand_copies_in_any_bucket_version_or_parts_become_one)
{
    char bucket[16], key[16];
    struct buf before = {0}, after = {0};
    for (unsigned i = 0; i < 1000; i++) {
        snprintf(bucket, sizeof bucket, "t%u:b", i / 50);
        snprintf(key, sizeof key, "k%u", i % 10);
        if (i % 50 == 0)
            make_bucket(&rig, bucket, DEFERRED(.domain = "default", .versioning = true));
        if (i % 3)
            put_bytes(&rig, NAME(bucket, key), sample(1));
        else
            put_in_parts(NAME(bucket, key), sample(1), 1000 + 7 * i);
    }
    assert_ok(hapax_bucket_list(rig.store, NULL, describe_bucket, &before));
    uint64_t reads = blob_reads();
    struct outcome estimate = run_scan(&rig, NULL);
    assert_int_equal(blob_reads(), reads);
    assert_int_equal(estimate.stats.bytes_before, 1000 * SAMPLE_SIZE);
    assert_int_equal(estimate.stats.bytes_after_estimate, SAMPLE_SIZE);
    assert_int_equal(estimate.stats.bytes_after_actual, 1000 * SAMPLE_SIZE);

    struct outcome first = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(first, MERGED), 999);
    assert_int_equal(first.stats.bytes_after_actual, SAMPLE_SIZE);
    assert_samples_stored(&rig, 1);
    assert_ok(hapax_bucket_list(rig.store, NULL, describe_bucket, &after));
    assert_true(slice_equal(buf_slice(&before), buf_slice(&after)));

    reads = blob_reads();
    struct outcome second = run_scan(&rig, EXEC());
    assert_int_equal(blob_reads(), reads);
    assert_int_equal(COUNTED(second, METADATA_CALLS), 0);
    assert_int_equal(COUNTED(second, ALREADY_SHARED), 999);
    assert_ok(hapax_bucket_list(rig.store, NULL, check_bucket, NULL));
    buf_free(&before);
    buf_free(&after);
}

/* Bytes that end with their own CRC all have one CRC. */
static struct slice colliding(uint64_t seed)
{
    uint8_t *bytes = (uint8_t *)sample(seed).data;
    uint64_t crc = crc64nvme(0, SLICE(bytes, SAMPLE_SIZE - 8));
    for (int i = 0; i < 8; i++)
        bytes[SAMPLE_SIZE - 8 + i] = (uint8_t)(crc >> 8 * i);
    return SLICE(bytes, SAMPLE_SIZE);
}

TEST(a_crc_collision_is_not_merged_and_its_true_copies_are)
{
    static const char *const prefixes[] = {"a", "b", "c"};
    static const unsigned copies[] = {4, 3, 1};
    for (size_t i = 0; i < COUNT_OF(copies); i++)
        put_copies(&rig, "one", prefixes[i], copies[i], colliding(i));
    struct outcome first = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(first, DUPLICATES), 7);
    assert_int_equal(COUNTED(first, MERGED), 5);
    assert_int_equal(COUNTED(first, SKIPPED_HASH_MISMATCH), 2);
    assert_samples_stored(&rig, 3);
    for (size_t i = 0; i < COUNT_OF(copies); i++)
        assert_copies(&rig, "one", prefixes[i], copies[i], colliding(i));

    struct outcome second = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(second, METADATA_CALLS) + COUNTED(second, DATA_READS), 0);
    assert_int_equal(second.stats.bytes_after_actual, 3 * SAMPLE_SIZE);
}

TEST(an_index_of_many_pages_is_counted_exactly)
{
    put_copies(&rig, "one", "k", 4500, TEXT("tiny"));
    put_copies(&rig, "one", "z", 2, sample(1));
    struct outcome outcome = run_scan(&rig, NULL);
    assert_int_equal(COUNTED(outcome, SKIPPED_TOO_SMALL), 4500);
    assert_int_equal(COUNTED(outcome, DUPLICATES), 1);
}

TEST(only_candidates_are_read)
{
    put_copies(&rig, "one", "twin", 2, sample(1));
    for (unsigned i = 2; i < 12; i++)
        put_copies(&rig, "one", (char[]){(char)('a' + i), 0}, 1, sample(i));
    struct outcome outcome = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(outcome, SINGLETONS), 10);
    assert_int_equal(outcome.tallies.of[HAPAX_DEDUP_DATA_READS].bytes, 2 * SAMPLE_SIZE);
}

TEST(nothing_crosses_a_domain_or_a_class)
{
    static const char *const buckets[] = {"one", "cold", "moved", "secret", "tenant:one"};
    assert_ok(hapax_class_add(rig.store, "COLD", "elsewhere"));
    make_bucket(&rig, "cold", DEFERRED(.storage_class = "COLD"));
    make_bucket(&rig, "moved", DEFERRED(.chunk_class = "COLD"));
    make_bucket(&rig, "secret", DEFERRED(.domain = "secret"));
    make_bucket(&rig, "tenant:one", DEFERRED());
    for (size_t i = 0; i < COUNT_OF(buckets); i++)
        put_copies(&rig, buckets[i], "k", 2, sample(1));
    struct outcome outcome = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(outcome, DUPLICATES), COUNT_OF(buckets));
    assert_int_equal(COUNTED(outcome, MERGED), COUNT_OF(buckets));
    assert_samples_stored(&rig, COUNT_OF(buckets));
    for (size_t i = 0; i < COUNT_OF(buckets); i++)
        assert_copies(&rig, buckets[i], "k", 2, sample(1));
}

TEST(each_skipped_object_has_its_reason)
{
    static const char *const cold[] = {"COLD"}, *const hidden[] = {":hidden", "missing"};
    assert_ok(hapax_class_add(rig.store, "COLD", "elsewhere"));
    make_bucket(&rig, "cold", DEFERRED(.storage_class = "COLD"));
    make_bucket(&rig, "hidden", DEFERRED());
    make_bucket(&rig, "off", (struct hapax_bucket_config){.mode = HAPAX_MODE_OFF});
    put_copies(&rig, "hidden", "k", 2, sample(1));
    put_copies(&rig, "cold", "k", 2, sample(1));
    put_copies(&rig, "off", "k", 3, sample(1));
    put_copies(&rig, "one", "small", 4, SLICE(sample(1).data, 4095));
    put_copies(&rig, "one", "enough", 2, SLICE(sample(1).data, 4096));
    assert_ok(write_bytes(&rig, NAME("one", "edited"), 0, sample(1)));
    assert_ok(hapax_tier_set_redirect(rig.store, NAME("one", "link"), NAME("one", "edited"), NULL));
    struct outcome outcome =
        run_scan(&rig, EXEC(.buckets = {hidden, 2, true}, .storage_classes = {cold, 1, true}));
    assert_int_equal(outcome.stats.buckets_filtered, 1);
    assert_int_equal(COUNTED(outcome, SCANNED), 13);
    assert_int_equal(COUNTED(outcome, SKIPPED_CLASS), 2);
    assert_int_equal(COUNTED(outcome, SKIPPED_NEVER_SHARED), 3);
    assert_int_equal(COUNTED(outcome, SKIPPED_TOO_SMALL), 4);
    assert_int_equal(COUNTED(outcome, SKIPPED_EDITED), 1);
    assert_int_equal(COUNTED(outcome, SKIPPED_REDIRECT), 1);
    assert_int_equal(COUNTED(outcome, MERGED), 1);

    assert_int_equal(COUNTED(run_scan(&rig, EXEC(.buckets = {hidden, 2})), SCANNED), 2);
    assert_int_equal(COUNTED(run_scan(&rig, EXEC(.storage_classes = {cold, 1})), SPILLED), 2);
    assert_int_equal(COUNTED(run_scan(&rig, EXEC(.min_size = 4095)), MERGED), 3);
    assert_ok(hapax_remove(rig.store, NAME("one", "link"), NULL, NULL));
}

TEST(without_the_key_encrypted_objects_are_counted_and_skipped)
{
    struct rig keyless;
    make_bucket(&rig, "secret", DEFERRED(.domain = "secret"));
    put_copies(&rig, "secret", "k", 3, sample(1));
    put_copies(&rig, "one", "k", 2, sample(1));
    rig_join(&keyless, &rig, false);
    struct outcome outcome = run_scan(&keyless, EXEC());
    rig_end(&keyless);
    assert_int_equal(COUNTED(outcome, DUPLICATES), 3);
    assert_int_equal(COUNTED(outcome, SKIPPED_NO_KEY), 3);
    assert_int_equal(COUNTED(outcome, MERGED), 1);
}

TEST(the_copy_that_is_shared_already_is_the_source)
{
    put_copies(&rig, "one", "a", 5, sample(1));
    put_copies(&rig, "one", "z", 5, sample(1));
    put_bytes(&rig, NAME("one", "m"), sample(1));
    assert_ok(hapax_copy(rig.store, NAME("one", "m"), NAME("one", "m1"), NULL, NULL));
    assert_ok(hapax_copy(rig.store, NAME("one", "m"), NAME("one", "m2"), NULL, NULL));
    assert_int_equal(run_scan(&rig, NULL).stats.bytes_after_actual, 11 * SAMPLE_SIZE);
    struct outcome outcome = run_scan(&rig, EXEC());
    assert_int_equal(COUNTED(outcome, ALREADY_SHARED), 2);
    assert_int_equal(COUNTED(outcome, MERGED), 10);
    assert_int_equal(COUNTED(outcome, HASHED), 11);
}

TEST(a_copy_that_later_writes_can_match_is_kept)
{
    make_bucket(&rig, "zinline", (struct hapax_bucket_config){0});
    put_copies(&rig, "one", "k", 4, sample(1));
    put_bytes(&rig, NAME("zinline", "first"), sample(1));
    assert_int_equal(COUNTED(run_scan(&rig, EXEC()), MERGED), 4);
    assert_int_equal(put_bytes(&rig, NAME("zinline", "second"), sample(1)).stored_bytes, 0);
}

static int write_beside(void *other, struct memory_op *op)
{
    if (op->kind == MEMORY_PUT_BLOB) {
        rig.hook = NULL;
        put_bytes(other, NAME("inline", "k1"), sample(1));
    }
    return 0;
}

TEST(what_two_inline_writers_both_stored_is_merged)
{
    struct rig other;
    make_bucket(&rig, "inline", (struct hapax_bucket_config){0});
    rig_join(&other, &rig, true);
    rig.hook = write_beside;
    rig.context = &other;
    put_bytes(&rig, NAME("inline", "k0"), sample(1));
    rig_end(&other);
    assert_samples_stored(&rig, 2);
    assert_int_equal(COUNTED(run_scan(&rig, EXEC()), MERGED), 1);
    assert_samples_stored(&rig, 1);
    assert_copies(&rig, "inline", "k", 2, sample(1));
}

TEST(a_crowded_source_hands_over_to_another)
{
    put_copies(&rig, "one", "k", 60, sample(1));
    rig.store->cas->crowd_limit = 20;
    struct outcome outcome = run_scan(&rig, EXEC());
    assert_in_range(COUNTED(outcome, SOURCES_REPLACED), 1, 3);
    assert_int_equal(COUNTED(outcome, MERGED) + COUNTED(outcome, SOURCES_REPLACED), 59);
    assert_copies(&rig, "one", "k", 60, sample(1));
}

static int rot_blob(void *context, uint64_t id)
{
    (void)context;
    memory_blob(rig.memory, "", id)->data[SAMPLE_SIZE / 2] ^= 1;
    return 0;
}

TEST(no_copy_is_given_up_for_a_source_that_has_rotted)
{
    struct rig later;
    put_copies(&rig, "one", "old", 3, sample(1));
    run_scan(&rig, EXEC());
    assert_ok(backend_each_blob(rig.backend, "", rot_blob, NULL));
    put_copies(&rig, "one", "new", 3, sample(1));
    rig_join(&later, &rig, true);
    struct outcome outcome = run_scan(&later, EXEC());
    assert_int_equal(COUNTED(outcome, SOURCES_REPLACED), 1);
    assert_int_equal(COUNTED(outcome, MERGED), 2);
    assert_copies(&later, "one", "new", 3, sample(1));
    rig_end(&later);
}

TEST(a_scan_frees_what_it_replaced_and_not_what_a_download_may_need)
{
    struct hapax_reader *overwritten, *swapped[2];
    struct buf found = {0};
    put_copies(&rig, "one", "k", 2, sample(1));
    put_bytes(&rig, NAME("one", "busy"), sample(2));
    assert_ok(hapax_reader_open(rig.store, NAME("one", "busy"), &overwritten));
    assert_ok(hapax_reader_open(rig.store, NAME("one", "k0"), &swapped[0]));
    assert_ok(hapax_reader_open(rig.store, NAME("one", "k1"), &swapped[1]));
    put_bytes(&rig, NAME("one", "busy"), sample(3));
    struct rig worker;
    rig_join(&worker, &rig, true);
    run_scan(&worker, EXEC());
    rig_end(&worker);
    assert_samples_stored(&rig, 3);
    struct hapax_reader *readers[] = {swapped[0], swapped[1], overwritten};
    for (size_t i = 0; i < COUNT_OF(readers); i++) {
        assert_ok(read_all(readers[i], &found));
        assert_true(slice_equal(buf_slice(&found), sample(i < 2 ? 1 : 2)));
        hapax_reader_close(readers[i]);
        buf_free(&found);
    }
}

static int note_step_of_removal(void *context, struct memory_op *op)
{
    if (op->kind == MEMORY_REMOVE_BLOB) {
        rig.hook = NULL;
        *(enum hapax_dedup_step *)context = scan_outcome(&rig).stats.step;
    }
    return 0;
}

TEST(space_is_freed_before_the_scan_ends)
{
    struct buf large = {0};
    enum hapax_dedup_step step = HAPAX_DEDUP_STEPS;
    fill_random(1, buf_extend(&large, 4 * MIB), 4 * MIB);
    put_copies(&rig, "one", "k", 5, buf_slice(&large));
    rig.hook = note_step_of_removal;
    rig.context = &step;
    struct outcome outcome = run_scan(&rig, EXEC());
    assert_int_equal(step, HAPAX_DEDUP_STEP_FINGERPRINT);
    assert_int_equal(outcome.tallies.of[HAPAX_DEDUP_FREED].bytes / MIB, 16);
    buf_free(&large);
}

#define ON_A_STORE(test) cmocka_unit_test_setup_teardown(test, start, end)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_A_STORE(a_thousand_copies_in_any_bucket_version_or_parts_become_one),
        ON_A_STORE(a_crc_collision_is_not_merged_and_its_true_copies_are),
        ON_A_STORE(an_index_of_many_pages_is_counted_exactly),
        ON_A_STORE(only_candidates_are_read),
        ON_A_STORE(nothing_crosses_a_domain_or_a_class),
        ON_A_STORE(each_skipped_object_has_its_reason),
        ON_A_STORE(without_the_key_encrypted_objects_are_counted_and_skipped),
        ON_A_STORE(the_copy_that_is_shared_already_is_the_source),
        ON_A_STORE(a_copy_that_later_writes_can_match_is_kept),
        ON_A_STORE(what_two_inline_writers_both_stored_is_merged),
        ON_A_STORE(a_crowded_source_hands_over_to_another),
        ON_A_STORE(no_copy_is_given_up_for_a_source_that_has_rotted),
        ON_A_STORE(a_scan_frees_what_it_replaced_and_not_what_a_download_may_need),
        ON_A_STORE(space_is_freed_before_the_scan_ends),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
