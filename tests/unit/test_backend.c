/* The contract of backend.h, held against memory and a directory, or the location in argv[1]. */
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "memory_backend.h"
#include "scratch.h"
#include "unit.h"

#define T(text) SLICE(text, sizeof(text) - 1)

static struct backend *backend;
static char location[PATH_MAX];
static char other_place[PATH_MAX];
static struct shard shard; /* a fresh one for each test, and so are those of its table */

static int next_table(void **state)
{
    (void)state;
    shard = (struct shard){shard.table + 100, 3};
    return 0;
}

static void set(struct shard where, struct slice key, struct slice value)
{
    struct batch batch = {.shard = where};
    batch_set(&batch, key, value);
    assert_ok(backend_apply_one(backend, &batch));
    batch_free(&batch);
}

static void expect_row(struct shard where, struct slice key, struct slice wanted)
{
    struct buf value = {0};
    buf_put(&value, T("left over"));
    assert_ok(backend_get_one(backend, where, key, &value));
    assert_true(slice_equal(buf_slice(&value), wanted));
    buf_free(&value);
}

static int count_row(void *count, struct row row)
{
    (void)row;
    ++*(size_t *)count;
    return 0;
}

static size_t count_rows(struct shard where, struct slice prefix)
{
    size_t count = 0;
    assert_ok(backend_each(backend, where, prefix, count_row, &count));
    return count;
}

/* Applies one guard and a set, and checks that the set followed the result. */
static int try_guard(struct slice key, const struct slice *value)
{
    static uint64_t serial;
    struct batch batch = {.shard = shard};
    struct buf mark = {0};
    serial++;
    batch_set(&batch, T("mark"), SLICE(&serial, 8));
    if (value)
        batch_guard(&batch, key, *value);
    else
        batch_guard_present(&batch, key);
    int rc = backend_apply_one(backend, &batch);
    assert_ok(backend_get_one(backend, shard, T("mark"), &mark));
    assert_int_equal(slice_equal(buf_slice(&mark), SLICE(&serial, 8)), rc == 0);
    buf_free(&mark);
    batch_free(&batch);
    return rc;
}

TEST(a_shard_that_was_never_written_is_empty)
{
    expect_row(shard, T("key"), NO_BYTES);
    assert_int_equal(count_rows(shard, NO_BYTES), 0);
    assert_fails(try_guard(T("key"), NULL), ECANCELED);
    assert_fails(try_guard(T("key"), &T("value")), ECANCELED);
    assert_ok(try_guard(T("key"), &NO_BYTES));
    struct batch removal = {.shard = {shard.table, 9}};
    batch_remove(&removal, T("key"));
    assert_ok(backend_apply_one(backend, &removal));
    batch_free(&removal);
    assert_ok(backend_apply_one(backend, &removal));
    assert_ok(backend_drop(backend, (struct shard){shard.table, 10}));
}

TEST(a_guard_compares_the_whole_value)
{
    set(shard, T("k\0y"), T("a\0b"));
    assert_ok(try_guard(T("k\0y"), &T("a\0b")));
    assert_ok(try_guard(T("k\0y"), NULL));
    assert_fails(try_guard(T("k\0y"), &T("a\0c")), ECANCELED);
    assert_fails(try_guard(T("k\0y"), &T("a")), ECANCELED);
    assert_fails(try_guard(T("k\0y"), &T("a\0b\0")), ECANCELED);
    assert_fails(try_guard(T("k\0y"), &NO_BYTES), ECANCELED);
    assert_fails(try_guard(T("k"), NULL), ECANCELED);
    set(shard, T("zero"), T("\0"));
    assert_ok(try_guard(T("zero"), NULL));
    assert_fails(try_guard(T("zero"), &NO_BYTES), ECANCELED);
}

TEST(guards_see_the_shard_as_it_was_and_changes_apply_in_order)
{
    struct batch batch = {.shard = shard};
    batch_set(&batch, T("a"), T("1"));
    batch_guard(&batch, T("a"), NO_BYTES);
    batch_set(&batch, T("a"), T("2"));
    batch_set(&batch, T("b"), T("1"));
    batch_remove(&batch, T("b"));
    batch_remove(&batch, T("c"));
    batch_set(&batch, T("c"), T("3"));
    assert_ok(backend_apply_one(backend, &batch));
    expect_row(shard, T("a"), T("2"));
    expect_row(shard, T("b"), NO_BYTES);
    expect_row(shard, T("c"), T("3"));
    batch_free(&batch);
}

TEST(of_batches_sent_together_only_those_whose_guards_fail_are_lost)
{
    struct batch batches[12] = {0};
    for (size_t i = 0; i < 12; i++) {
        uint8_t key = (uint8_t)(i / 2);
        batches[i].shard = shard;
        batches[i].flags = i % 3 ? BATCH_LAZY : 0;
        batch_guard(&batches[i], SLICE(&key, 1), i == 0 || i == 1 ? T("never") : NO_BYTES);
        batch_set(&batches[i], SLICE(&key, 1), SLICE(&i, sizeof i));
    }
    assert_ok(backend_apply(backend, batches, 12));
    for (size_t i = 0; i < 12; i++) {
        uint8_t key = (uint8_t)(i / 2);
        assert_int_equal(batches[i].result + batches[i ^ 1].result, -ECANCELED * (key ? 1 : 2));
        if (batches[i].result == 0)
            expect_row(shard, SLICE(&key, 1), SLICE(&i, sizeof i));
        batch_free(&batches[i]);
    }
}

/* Keys of up to three bytes from those that an escaping scheme could get wrong, in order. */
static size_t awkward_keys(struct slice *keys)
{
    static const uint8_t letters[] = {0, 1, 2, '.', 0x7f, 0x80, 0xfe, 0xff};
    static uint8_t bytes[8 * 8 * 8][3];
    size_t count = 0;
    keys[count++] = NO_BYTES;
    for (size_t i = 0; i < COUNT_OF(bytes); i++) {
        memcpy(bytes[i], (uint8_t[]){letters[i / 64], letters[i / 8 % 8], letters[i % 8]}, 3);
        for (size_t size = i % 64 == 0 ? 1 : i % 8 == 0 ? 2 : 3; size <= 3; size++)
            keys[count++] = SLICE(bytes[i], size);
    }
    return count;
}

TEST(scans_give_any_keys_in_order_from_any_point)
{
    struct slice keys[1 + 8 + 8 * 8 + 8 * 8 * 8];
    const size_t count = COUNT_OF(keys);
    assert_int_equal(awkward_keys(keys), count);
    struct batch batch = {.shard = shard};
    for (size_t i = count; i-- > 0;)
        batch_set(&batch, keys[i], SLICE(&i, sizeof i));
    assert_ok(backend_apply_one(backend, &batch));
    batch_free(&batch);
    set((struct shard){shard.table, shard.index + 1}, T("\0"), T("a neighbour"));
    set((struct shard){shard.table, shard.index - 1}, T("\xff"), T("a neighbour"));
    uint64_t seed = 1;
    for (int round = 0; round < 60; round++) {
        struct slice prefix = keys[next_random(&seed) % count];
        struct slice after = round % 2 ? keys[next_random(&seed) % count] : NO_BYTES;
        prefix.size = min_u64(prefix.size, next_random(&seed) % 3);
        after = round % 5 == 1 ? prefix : after;
        struct scan scan = {shard, prefix, after, 2 + next_random(&seed) % 200};
        size_t at = 0;
        for (size_t i = 0; i < count; i++) {
            if (!slice_starts_with(keys[i], prefix) ||
                (after.size && slice_compare(keys[i], after) <= 0))
                continue;
            if (at == scan.rows.count) {
                assert_true(at == 0 || scan.more);
                assert_ok(backend_scan(backend, &scan, 1));
                assert_in_range(scan.rows.count, 1, scan.limit);
                at = 0;
            }
            struct row row = scan.rows.items[at++];
            assert_true(slice_equal(row.key, keys[i]));
            assert_true(slice_equal(row.value, SLICE(&i, sizeof i)));
            scan.after = row.key;
        }
        assert_int_equal(at, scan.rows.count);
        assert_false(scan.more);
        assert_ok(backend_scan(backend, &scan, 1));
        assert_int_equal(scan.rows.count, 0);
        scan_free(&scan);
    }
}

TEST(many_look_ups_cost_one_operation_a_shard)
{
    enum {
        ROWS = 2500,
        SHARDS = 2
    };
    static uint8_t keys[ROWS][4];
    static struct lookup lookups[ROWS + 1];
    struct batch batches[SHARDS] = {{.shard = {shard.table, 0}}, {.shard = {shard.table, 200}}};
    for (uint32_t i = 0; i < ROWS; i++) {
        store_u32(keys[i], i * 2654435761U);
        lookups[i] = (struct lookup){batches[i % SHARDS].shard, SLICE(keys[i], 4)};
        if (i % 7)
            batch_set(&batches[i % SHARDS], lookups[i].key, lookups[i].key);
    }
    lookups[ROWS] = lookups[1];
    assert_ok(backend_apply(backend, batches, SHARDS));
    struct hapax_stats before;
    struct hapax_stats after;
    backend_stats(backend, &before);
    assert_ok(backend_get(backend, lookups, ROWS + 1));
    backend_stats(backend, &after);
    assert_int_equal(after.round_trips - before.round_trips, 1);
    assert_int_equal(after.table_reads - before.table_reads, 4);
    for (size_t i = 0; i <= ROWS; i++) {
        assert_true(slice_equal(buf_slice(&lookups[i].value), i % 7 ? lookups[i].key : NO_BYTES));
        buf_free(&lookups[i].value);
    }
    assert_int_equal(count_rows(batches[0].shard, NO_BYTES), 1071);
    batch_free(&batches[0]);
    batch_free(&batches[1]);
}

TEST(rows_of_every_size_replace_each_other)
{
    static uint8_t bytes[ROW_VALUE_MAX + 1];
    static const size_t sizes[] = {1, 5000, 900, 1100, ROW_VALUE_MAX, 200000, 17};
    static const uint8_t zeros[ROW_KEY_MAX + 1];
    fill_random(1, bytes, sizeof bytes);
    for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
        struct slice key = SLICE(zeros, i < COUNT_OF(sizes) ? 3 : ROW_KEY_MAX);
        struct slice value = SLICE(bytes + i % 2, sizes[i % COUNT_OF(sizes)]);
        set(shard, key, value);
        expect_row(shard, key, value);
        assert_ok(try_guard(key, &value));
    }
    struct batch batch = {.shard = shard};
    batch_set(&batch, T("k"), SLICE(bytes, sizeof bytes));
    assert_fails(backend_apply_one(backend, &batch), EINVAL);
    batch_free(&batch);
    batch_set(&batch, T("k"), NO_BYTES);
    assert_fails(backend_apply_one(backend, &batch), EINVAL);
    batch_free(&batch);
    batch_remove(&batch, SLICE(zeros, sizeof zeros));
    assert_fails(backend_apply_one(backend, &batch), EINVAL);
    batch_free(&batch);
}

TEST(dropping_a_shard_leaves_its_neighbours)
{
    static const uint8_t large[300000] = {1};
    for (uint32_t index = 126; index <= 128; index++)
        for (uint8_t key = 250; key; key++)
            set((struct shard){shard.table, index}, SLICE(&key, 1), SLICE(large, sizeof large));
    assert_ok(backend_drop(backend, (struct shard){shard.table, 127}));
    assert_ok(backend_shrink(backend));
    assert_ok(backend_check(backend));
    for (uint32_t index = 126; index <= 128; index++)
        assert_int_equal(count_rows((struct shard){shard.table, index}, NO_BYTES),
                         index == 127 ? 0 : 6);
}

enum {
    THREADS = 8,
    INCREMENTS = 12
};

/* Half of the threads share a counter, and the others have one each. */
static void *increment(void *argument)
{
    uint8_t key = *(uint8_t *)argument;
    struct buf old = {0};
    int rc = 0;
    for (int done = 0; done < INCREMENTS && (rc == 0 || rc == -ECANCELED); done += rc == 0) {
        rc = backend_get_one(backend, shard, SLICE(&key, 1), &old);
        uint8_t next = old.size ? old.data[0] + 1 : 1;
        struct batch batch = {.shard = shard};
        batch_guard(&batch, SLICE(&key, 1), buf_slice(&old));
        batch_set(&batch, SLICE(&key, 1), SLICE(&next, 1));
        rc = rc < 0 ? rc : backend_apply_one(backend, &batch);
        batch_free(&batch);
    }
    buf_free(&old);
    return NULL;
}

static void increment_in_threads(size_t expected)
{
    pthread_t threads[THREADS];
    uint8_t keys[THREADS] = {0, 0, 0, 0, 1, 2, 3, 4};
    assert_ok(backend_drop(backend, shard));
    backend_expect_batches(backend, expected);
    for (int i = 0; i < THREADS; i++)
        assert_ok(pthread_create(&threads[i], NULL, increment, &keys[i]));
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    for (int i = 0; i < THREADS; i++)
        expect_row(shard, SLICE(&keys[i], 1), SLICE(&(uint8_t){INCREMENTS * (keys[i] ? 1 : 4)}, 1));
}

TEST(threads_lose_no_guarded_update)
{
    increment_in_threads(0);
}

TEST(batches_land_however_many_were_expected)
{
    const size_t counts[] = {2, THREADS, 1000};
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        increment_in_threads(counts[i]);
}

static int remove_and_sum(void *sum, uint64_t id)
{
    *(uint64_t *)sum += id;
    return backend_remove_blob(backend, "", id);
}

TEST(blobs_are_read_in_ranges_listed_and_removed)
{
    static uint8_t bytes[300000];
    static uint8_t out[5][70000];
    const uint64_t id = 0xfedcba9876543210;
    uint64_t size;
    fill_random(2, bytes, sizeof bytes);
    assert_ok(backend_put_blob(backend, "", id, SLICE(bytes, sizeof bytes)));
    assert_ok(backend_put_blob(backend, "", id, SLICE(bytes, sizeof bytes)));
    assert_ok(backend_put_blob(backend, "", 1, T("x")));
    assert_ok(backend_blob_size(backend, "", id, &size));
    assert_int_equal(size, sizeof bytes);
    struct blob_read reads[] = {
        {"", id, 230000, 70000, out[0]}, {"", id, 230001, 70000, out[1]}, {"", 2, 0, 1, out[2]},
        {"", id, 7, 1, out[3]},          {"", 1, UINT64_MAX, 9, out[4]},
    };
    const int results[] = {0, -EBADMSG, -ENOENT, 0, -EBADMSG};
    assert_ok(backend_read_blobs(backend, reads, COUNT_OF(reads)));
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        assert_int_equal(reads[i].result, results[i]);
        if (results[i] == 0)
            assert_memory_equal(out[i], bytes + reads[i].offset, reads[i].size);
    }
    uint64_t sum = 0;
    assert_ok(backend_each_blob(backend, "", remove_and_sum, &sum));
    assert_ok(backend_each_blob(backend, "", remove_and_sum, &sum));
    assert_int_equal(sum, id + 1);
    assert_fails(backend_blob_size(backend, "", id, &size), ENOENT);
    assert_ok(backend_remove_blob(backend, "", id));
}

TEST(an_uncached_blob_is_whole_at_any_size_and_address)
{
    static _Alignas(BLOB_PAGE) uint8_t bytes[6 * BLOB_PAGE];
    static uint8_t out[sizeof bytes];
    const size_t sizes[] = {1, BLOB_PAGE - 1, BLOB_PAGE, 5 * BLOB_PAGE, 5 * BLOB_PAGE + 7};
    fill_random(3, bytes, sizeof bytes);
    for (uint64_t id = 0; id < 2 * COUNT_OF(sizes); id++) {
        struct slice blob = SLICE(bytes + id % 2, sizes[id / 2]);
        struct blob_read read = {"", id, 0, blob.size, out};
        uint64_t size;
        for (int puts = 0; puts < 2; puts++) {
            assert_ok(backend_put_uncached(backend, "", id, blob));
            assert_ok(backend_blob_size(backend, "", id, &size));
            assert_int_equal(size, blob.size);
            assert_ok(backend_read_blobs(backend, &read, 1));
            assert_ok(read.result);
            assert_memory_equal(out, blob.data, blob.size);
        }
        assert_ok(backend_remove_blob(backend, "", id));
    }
}

TEST(places_keep_their_blobs_apart)
{
    struct buf recorded = {0};
    uint64_t size;
    assert_ok(backend_add_place(backend, other_place, &recorded));
    const char *place = buf_text(&recorded);
    assert_ok(backend_put_blob(backend, place, 5, T("there")));
    assert_fails(backend_blob_size(backend, "", 5, &size), ENOENT);
    assert_ok(backend_remove_blob(backend, "", 5));
    assert_ok(backend_blob_size(backend, place, 5, &size));
    assert_ok(backend_remove_blob(backend, place, 5));
    buf_free(&recorded);
}

static int open_backend(void **state)
{
    (void)state;
    if (*location)
        assert_ok(backend_open(location, &(struct backend_options){.create = true}, &backend));
    else
        backend = memory_backend();
    return 0;
}

static int close_backend(void **state)
{
    (void)state;
    backend_close(backend);
    return 0;
}

int main(int argc, char **argv)
{
#define CASE(name) cmocka_unit_test_setup(name, next_table)
    const struct CMUnitTest tests[] = {
        CASE(a_shard_that_was_never_written_is_empty),
        CASE(a_guard_compares_the_whole_value),
        CASE(guards_see_the_shard_as_it_was_and_changes_apply_in_order),
        CASE(of_batches_sent_together_only_those_whose_guards_fail_are_lost),
        CASE(scans_give_any_keys_in_order_from_any_point),
        CASE(many_look_ups_cost_one_operation_a_shard),
        CASE(rows_of_every_size_replace_each_other),
        CASE(dropping_a_shard_leaves_its_neighbours),
        CASE(threads_lose_no_guarded_update),
        CASE(batches_land_however_many_were_expected),
        CASE(blobs_are_read_in_ranges_listed_and_removed),
        CASE(an_uncached_blob_is_whole_at_any_size_and_address),
        CASE(places_keep_their_blobs_apart),
    };
    if (argc == 3) {
        snprintf(location, sizeof location, "%s", argv[1]);
        snprintf(other_place, sizeof other_place, "%s", argv[2]);
        return cmocka_run_group_tests_name(location, tests, open_backend, close_backend);
    }
    char directory[PATH_MAX];
    scratch_make(directory);
    snprintf(other_place, sizeof other_place, "%s", scratch_path(directory, "cold/disk"));
    int failed = cmocka_run_group_tests_name("memory", tests, open_backend, close_backend);
    snprintf(location, sizeof location, "%s", scratch_path(directory, "new/store"));
    failed += cmocka_run_group_tests_name("embedded", tests, open_backend, close_backend);
    scratch_remove(directory);
    return failed;
}
