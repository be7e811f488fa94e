/* Edits, snapshots and tiering: what they cost, and what they keep alive. */
#include "store_fixture.h"

#include "cas/holder_row.h"

#include <stdio.h>
#include <string.h>

#include "object/names.h"

#define CHUNK 512

enum {
    AAA = 1,
    BBB = 2,
    CCC = 4
};

struct search {
    struct rig *rig;
    const uint8_t *chunk;
    unsigned found;
};

static const struct hapax_name foo = {"b", "foo"};
static struct rig rig;

static void start(const char *domain)
{
    rig_start(&rig, MEDIUM_MEMORY, 1, 1);
    make_bucket(&rig, "b", (struct hapax_bucket_config){domain, .mode = HAPAX_MODE_DEFERRED});
}

static void finish(void)
{
    assert_sound(&rig);
    assert_nothing_leaks(&rig);
    rig_end(&rig);
}

static int search_blob(void *context, uint64_t id)
{
    struct search *search = context;
    const struct buf *blob = memory_blob(search->rig->memory, "", id);
    search->found += memmem(blob->data, blob->size, search->chunk, CHUNK) != NULL;
    return 0;
}

/* Random chunks are stored as they are, so the blobs themselves say which are alive. */
static void assert_alive(unsigned chunks)
{
    uint8_t chunk[CHUNK];
    assert_ok(
        hapax_gc(rig.store, &(struct hapax_gc_options){.no_grace = true, .dead_percent = 1}, NULL));
    for (unsigned name = AAA; name <= CCC; name *= 2) {
        struct search search = {&rig, chunk, 0};
        fill_random(name, chunk, CHUNK);
        assert_ok(backend_each_blob(rig.backend, "", search_blob, &search));
        assert_int_equal(search.found, (chunks & name) != 0);
    }
}

static void write_chunk(unsigned name, uint64_t offset)
{
    uint8_t chunk[CHUNK];
    fill_random(name, chunk, CHUNK);
    assert_ok(write_bytes(&rig, &foo, offset, SLICE(chunk, CHUNK)));
}

static void demote(void)
{
    assert_ok(hapax_tier_flush(rig.store, &foo, NULL));
    assert_ok(hapax_tier_evict(rig.store, &foo, 0, HAPAX_TO_END, NULL));
}

static void assert_chunks(const char *snap, unsigned front, unsigned back)
{
    uint8_t bytes[2 * CHUNK];
    fill_random(front, bytes, CHUNK);
    fill_random(back, bytes + CHUNK, CHUNK);
    assert_holds(&rig, NAME("b", "foo", .snap = snap), SLICE(bytes, sizeof bytes));
}

TEST(chunks_live_as_long_as_the_head_or_a_snapshot_has_them)
{
    start("small");
    write_chunk(AAA, 0);
    write_chunk(BBB, CHUNK);
    demote();
    assert_alive(AAA | BBB);
    assert_ok(hapax_snap_create(rig.store, NAME("b", "foo", .snap = "10")));
    write_chunk(CCC, 0);
    assert_int_equal(stat_numbers(&rig, &foo).chunked_bytes, CHUNK);
    demote();
    assert_alive(AAA | BBB | CCC);
    assert_ok(hapax_snap_create(rig.store, NAME("b", "foo", .snap = "20")));
    write_chunk(AAA, 0);
    demote();
    assert_alive(AAA | BBB | CCC);
    assert_chunks(NULL, AAA, BBB);
    assert_chunks("20", CCC, BBB);
    assert_chunks("10", AAA, BBB);

    assert_ok(hapax_snap_remove(rig.store, NAME("b", "foo", .snap = "20")));
    assert_alive(AAA | BBB);
    assert_ok(hapax_snap_remove(rig.store, NAME("b", "foo", .snap = "10")));
    assert_alive(AAA | BBB);
    write_chunk(CCC, CHUNK);
    demote();
    assert_alive(AAA | CCC);
    assert_chunks(NULL, AAA, CCC);
    finish();
}

static struct hapax_stats since(struct hapax_stats before)
{
    struct hapax_stats now;
    hapax_stats(rig.store, &now);
    now.round_trips -= before.round_trips;
    now.table_scans -= before.table_scans;
    now.table_batches -= before.table_batches;
    now.table_bytes_read -= before.table_bytes_read;
    now.table_bytes_written -= before.table_bytes_written;
    now.blob_writes -= before.blob_writes;
    return now;
}

#define COST(call) \
    (hapax_flush_hints(rig.store), hapax_stats(rig.store, &before), assert_ok(call), since(before))

TEST(a_snapshot_is_one_batch_and_its_removal_reads_no_other)
{
    struct hapax_stats before, cost;
    char snap[8];
    start("small");
    for (unsigned i = 0; i < 100; i++) {
        snprintf(snap, sizeof snap, "%u", i);
        write_chunk(i, 0);
        cost = COST(hapax_snap_create(rig.store, NAME("b", "foo", .snap = snap)));
        assert_int_equal(cost.table_batches, 1);
    }
    cost = COST(hapax_snap_remove(rig.store, NAME("b", "foo", .snap = "50")));
    assert_int_equal(cost.table_scans, 0);
    assert_int_equal(cost.table_batches, 1);
    assert_in_range(cost.round_trips, 1, 3);
    assert_in_range(cost.table_bytes_read, 1, KIB);
    assert_refused(hapax_remove(rig.store, &foo, NULL, NULL), EBUSY, HAS_SNAPSHOTS);
    finish();
}

/* One byte in every 100 KiB, which with the holes between is twice as many extents. */
static void scatter(size_t writes)
{
    static struct hapax_edit edits[HAPAX_EDITS_MAX];
    for (size_t done = 0; done < writes; done += HAPAX_EDITS_MAX) {
        for (size_t i = 0; i < HAPAX_EDITS_MAX; i++)
            edits[i] = (struct hapax_edit){HAPAX_EDIT_WRITE, (done + i) * 100 * KIB, 1, "x"};
        assert_ok(hapax_edit(rig.store, &foo, edits, HAPAX_EDITS_MAX, NULL, NULL));
    }
}

TEST(in_a_large_manifest_a_write_copies_one_path_and_removal_is_one_batch)
{
    struct hapax_stats before, cost;
    start("default");
    scatter(4 * HAPAX_EDITS_MAX);
    size_t pages = count_rows(&rig, ROW_PAGE);
    assert_true(pages > 1000);
    assert_ok(hapax_snap_create(rig.store, NAME("b", "foo", .snap = "s")));
    cost = COST(write_bytes(&rig, &foo, 77 * MIB + 1, TEXT("middle")));
    assert_in_range(cost.table_bytes_written, 1, 12 * KIB);
    assert_in_range(count_rows(&rig, ROW_PAGE), pages + 1, pages + 6);

    assert_ok(hapax_snap_remove(rig.store, NAME("b", "foo", .snap = "s")));
    run_gc(&rig);
    assert_in_range(count_rows(&rig, ROW_PAGE), pages, pages + 3);
    cost = COST(hapax_remove(rig.store, &foo, NULL, NULL));
    assert_int_equal(cost.table_batches, 1);
    assert_in_range(cost.table_bytes_written, 1, KIB);
    finish();
}

static int die_after_staging(void *staged, struct memory_op *op)
{
    if (op->kind == MEMORY_APPLY && op->batch->steps.size > MIB)
        return (*(unsigned *)staged)++ ? -ECONNRESET : 0;
    return *(unsigned *)staged ? -ECONNRESET : 0;
}

TEST(a_manifest_too_large_for_one_batch_is_copied_whole_or_not_at_all)
{
    const struct hapax_name copy = {"b", "copy"};
    unsigned staged = 0;
    char bytes[2];
    size_t got;
    start("default");
    scatter(24 * HAPAX_EDITS_MAX);
    size_t pages = count_rows(&rig, ROW_PAGE);
    rig.hook = die_after_staging;
    rig.context = &staged;
    assert_fails(hapax_copy(rig.store, &foo, &copy, NULL, NULL), ECONNRESET);
    rig.hook = NULL;
    assert_int_equal(count_rows(&rig, ROW_STAGED), 1);
    run_gc(&rig);
    run_gc(&rig); /* the first has reaped the writer */
    assert_int_equal(count_rows(&rig, ROW_PAGE), pages);

    assert_ok(hapax_copy(rig.store, &foo, &copy, NULL, NULL));
    assert_int_equal(count_rows(&rig, ROW_STAGED), 0);
    assert_ok(hapax_remove(rig.store, &foo, NULL, NULL));
    run_gc(&rig);
    assert_ok(hapax_read(rig.store, &copy, 90000ULL * 100 * KIB, bytes, sizeof bytes, &got));
    assert_memory_equal(bytes, "x", 2);
    assert_nothing_leaks(&rig);
    rig_end(&rig);
}

TEST(a_download_outlasts_its_object_for_the_delay)
{
    struct hapax_reader *reader;
    struct rig other;
    char byte = 0;
    size_t got;
    start("default");
    scatter(HAPAX_EDITS_MAX);
    rig_join(&other, &rig, true);
    assert_ok(hapax_reader_open(other.store, &foo, &reader));
    put_bytes(&rig, &foo, TEXT("new"));
    assert_ok(hapax_gc(rig.store, &(struct hapax_gc_options){.no_grace = true, .delay_ms = 3600000},
                       NULL));
    assert_ok(hapax_reader_range(reader, 100 * KIB, 1));
    assert_ok(hapax_reader_read(reader, &byte, 1, &got));
    assert_int_equal(byte, 'x');
    run_gc(&rig);
    assert_ok(hapax_reader_range(reader, 100 * MIB, 1));
    assert_fails(hapax_reader_read(reader, &byte, 1, &got), ESTALE);
    hapax_reader_close(reader);
    rig_end(&other);
    finish();
}

TEST(overwritten_bytes_are_freed_though_their_write_lives_on)
{
    static uint8_t bytes[MIB];
    struct hapax_edit_options hot = {.hot = true};
    start("default");
    for (size_t round = 0; round < 10; round++) {
        /* Each round leaves a little of the last. */
        size_t offset = round * 8 * KIB;
        struct hapax_edit edit = {HAPAX_EDIT_WRITE, offset, MIB - offset, bytes + offset};
        fill_random(round, bytes + offset, MIB - offset);
        assert_ok(hapax_edit(rig.store, &foo, &edit, 1, &hot, NULL));
    }
    run_gc(&rig);
    assert_in_range(memory_blob_bytes(rig.memory), MIB, MIB + MIB / 5);
    assert_holds(&rig, &foo, SLICE(bytes, MIB));
    finish();
}

TEST(a_second_writer_fences_the_first)
{
    struct hapax_edit edit = {HAPAX_EDIT_WRITE, 0, 1, "x"};
    struct hapax_edit_options first = {0}, second = {0};
    start("default");
    put_bytes(&rig, &foo, TEXT("disk"));
    assert_ok(hapax_fence(rig.store, &foo, &first.fence));
    demote();
    assert_ok(hapax_snap_create(rig.store, NAME("b", "foo", .snap = "s")));
    assert_ok(hapax_edit(rig.store, &foo, &edit, 1, &first, NULL));
    assert_ok(hapax_edit(rig.store, &foo, &edit, 1, &first, NULL));
    assert_ok(hapax_fence(rig.store, &foo, &second.fence));
    assert_refused(hapax_edit(rig.store, &foo, &edit, 1, &first, NULL), ECANCELED, FENCED);
    assert_ok(hapax_edit(rig.store, &foo, &edit, 1, &second, NULL));
    assert_ok(hapax_snap_rollback(rig.store, NAME("b", "foo", .snap = "s"), NULL));
    assert_refused(hapax_edit(rig.store, &foo, &edit, 1, &second, NULL), ECANCELED, FENCED);
    finish();
}

TEST(tier_operations_name_their_refusals)
{
    const struct hapax_name twin = {"b", "twin"}, far = {"far", "k"}, off = {"off", "k"};
    struct hapax_store *store;
    uint8_t bytes[4 * CHUNK];
    start("small");
    store = rig.store;
    fill_random(1, bytes, sizeof bytes);
    make_bucket(&rig, "far", (struct hapax_bucket_config){"default"});
    make_bucket(&rig, "off", (struct hapax_bucket_config){"small", .mode = HAPAX_MODE_OFF});
    const struct hapax_name *names[] = {&foo, &twin, &far, &off};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        put_bytes(&rig, names[i], SLICE(bytes, sizeof bytes));

    assert_refused(hapax_tier_flush(store, &off, NULL), ENOTSUP, NEVER_SHARED);
    assert_refused(hapax_tier_flush(store, &foo, "0123"), ECANCELED, CONDITION);
    assert_refused(hapax_tier_evict(store, &foo, 0, 1, NULL), EINVAL, NOT_FLUSHED);
    assert_fails(hapax_tier_set_chunk(store, &foo, 0, CHUNK, NAME("b", "none"), 0, NULL), ENOENT);
    assert_fails(hapax_tier_set_chunk(store, &foo, 0, CHUNK, &far, 0, NULL), EINVAL);
    assert_fails(hapax_tier_set_chunk(store, &foo, 0, CHUNK, &twin, 1, NULL), EINVAL);
    assert_fails(hapax_tier_set_chunk(store, &foo, 1, sizeof bytes, &twin, 1, NULL), EINVAL);
    assert_ok(hapax_tier_set_chunk(store, &foo, 0, CHUNK, &twin, 0, NULL));
    assert_fails(hapax_tier_set_chunk(store, &foo, 1, CHUNK, &twin, 1, NULL), ENOTSUP);
    assert_ok(hapax_tier_evict(store, &foo, 0, CHUNK, NULL));
    assert_int_equal(stat_numbers(&rig, &foo).local_bytes, 3 * CHUNK);

    assert_fails(hapax_tier_set_redirect(store, &foo, &foo, NULL), EINVAL);
    assert_ok(hapax_tier_set_redirect(store, &foo, &far, NULL));
    assert_int_equal(stat_numbers(&rig, &foo).manifest, HAPAX_MANIFEST_REDIRECT);
    assert_fails(hapax_tier_set_redirect(store, &foo, &twin, NULL), EINVAL);
    assert_fails(hapax_tier_set_chunk(store, &foo, 0, CHUNK, &twin, 0, NULL), EINVAL);
    finish();
}

TEST(a_copy_moves_no_data_unless_it_may_not_share)
{
    static uint8_t bytes[300 * KIB];
    struct hapax_stats before;
    start("default");
    make_bucket(&rig, "off", (struct hapax_bucket_config){.mode = HAPAX_MODE_OFF});
    fill_random(1, bytes, sizeof bytes);
    put_bytes(&rig, &foo, SLICE(bytes, sizeof bytes));
    assert_int_equal(COST(hapax_copy(rig.store, &foo, NAME("b", "c"), NULL, NULL)).blob_writes, 0);
    assert_int_equal(COST(hapax_copy(rig.store, &foo, &foo, NULL, NULL)).blob_writes, 0);
    assert_ok(hapax_copy(rig.store, &foo, NAME("off", "c"), NULL, NULL));
    assert_ok(hapax_remove(rig.store, NAME("b", "c"), NULL, NULL));
    run_gc(&rig);
    assert_in_range(memory_blob_bytes(rig.memory), 2 * sizeof bytes, 2 * sizeof bytes + 20 * KIB);
    assert_holds(&rig, &foo, SLICE(bytes, sizeof bytes));
    finish();
}

TEST(over_a_network_a_small_put_and_a_warm_read_take_few_round_trips)
{
    static uint8_t bytes[16 * KIB];
    struct hapax_stats before;
    char key[8];
    size_t got, holder_batches = 0;
    rig_start(&rig, MEDIUM_REMOTE_MEMORY, 1, 1);
    make_bucket(&rig, "b", (struct hapax_bucket_config){.mode = HAPAX_MODE_DEFERRED});
    put_bytes(&rig, NAME("b", "warm"), TEXT("the bucket's settings"));
    assert_int_equal(COST(hapax_put(rig.store, &foo, "tiny", 4, NULL, NULL, NULL)).round_trips, 1);
    for (unsigned i = 0; i < 100; i++) {
        size_t spares = count_rows(&rig, 'W');
        snprintf(key, sizeof key, "%u", i);
        fill_random(i, bytes, sizeof bytes);
        put_bytes(&rig, NAME("b", key), SLICE(bytes, sizeof bytes));
        holder_batches += count_rows(&rig, 'W') >= spares;
    }
    assert_in_range(holder_batches, 1, 10);
    assert_ok(hapax_read(rig.store, NAME("b", "7"), 0, bytes, 1, &got));
    assert_in_range(
        COST(hapax_read(rig.store, NAME("b", "7"), 8 * KIB, bytes, 4 * KIB, &got)).round_trips, 1,
        2);
    run_gc(&rig); /* takes the spares */
    put_bytes(&rig, &foo, SLICE(bytes, sizeof bytes));
    finish();
}

static void put_numbered(unsigned number)
{
    uint8_t bytes[16 * KIB];
    char key[16];
    snprintf(key, sizeof key, "%u", number);
    fill_random(number, bytes, sizeof bytes);
    put_bytes(&rig, NAME("b", key), SLICE(bytes, sizeof bytes));
}

static int put_once_meanwhile(void *number, struct memory_op *op)
{
    if (op->kind != MEMORY_APPLY)
        return 0;
    rig.hook = NULL;
    put_numbered(1000 + *(unsigned *)number);
    return 0;
}

TEST(puts_that_find_no_spare_holder_together_start_one_batch_of_them)
{
    rig_start(&rig, MEDIUM_REMOTE_MEMORY, 1, 1);
    make_bucket(&rig, "b", (struct hapax_bucket_config){.mode = HAPAX_MODE_DEFERRED});
    struct hapax_stats before;
    hapax_stats(rig.store, &before);
    for (unsigned i = 0; i < 200; i++) {
        rig.hook = count_rows(&rig, HOLDER_WRITING) ? NULL : put_once_meanwhile;
        rig.context = &i;
        put_numbered(i);
    }
    /* A put takes three: two for its pack, and the publish. Each surplus holder would take one. */
    assert_in_range(since(before).table_batches, 3 * 200, 3 * 200 + 70);
    run_gc(&rig); /* takes the spares */
    finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chunks_live_as_long_as_the_head_or_a_snapshot_has_them),
        cmocka_unit_test(a_snapshot_is_one_batch_and_its_removal_reads_no_other),
        cmocka_unit_test(in_a_large_manifest_a_write_copies_one_path_and_removal_is_one_batch),
        cmocka_unit_test(a_manifest_too_large_for_one_batch_is_copied_whole_or_not_at_all),
        cmocka_unit_test(a_download_outlasts_its_object_for_the_delay),
        cmocka_unit_test(overwritten_bytes_are_freed_though_their_write_lives_on),
        cmocka_unit_test(a_second_writer_fences_the_first),
        cmocka_unit_test(tier_operations_name_their_refusals),
        cmocka_unit_test(a_copy_moves_no_data_unless_it_may_not_share),
        cmocka_unit_test(over_a_network_a_small_put_and_a_warm_read_take_few_round_trips),
        cmocka_unit_test(puts_that_find_no_spare_holder_together_start_one_batch_of_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
