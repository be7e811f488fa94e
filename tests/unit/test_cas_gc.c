/* gc frees what no one holds, and nothing else, whatever happens between its steps. */
#include "cas_fixture.h"

#include "cas/hold.h"
#include "cas/toc.h"

#define HOUR HAPAX_GC_GRACE_MS

/* Runs `between` once, just before a process's operation number `at`. */
struct interruption {
    unsigned at;
    unsigned seen;
    void (*between)(struct interruption *);
    struct process *other;
    struct slice bytes;
    struct stored stored;
};

static int interrupt(void *context, struct memory_op *op)
{
    (void)op;
    struct interruption *interruption = context;
    if (++interruption->seen == interruption->at)
        interruption->between(interruption);
    return 0;
}

static void write_between(struct interruption *interruption)
{
    struct process writer;
    process_join(&writer, interruption->other, NULL, NULL, NULL);
    interruption->stored = store(&writer, interruption->bytes);
    process_end(&writer);
}

static void collect_between(struct interruption *interruption)
{
    collect(interruption->other, HOUR, false);
}

static void reap_between(struct interruption *interruption)
{
    collect(interruption->other, 0, false);
}

static int count_row(void *context, struct shard shard, uint64_t id, struct slice value)
{
    (void)shard;
    (void)id;
    (void)value;
    ++*(size_t *)context;
    return 0;
}

static void assert_nothing_left(struct process *process)
{
    size_t rows = 0;
    collect(process, 0, false);
    for (const char *kind = "BCGHMNPT"; *kind; kind++)
        assert_ok(pack_table_each(process->cas, (enum pack_table_row) * kind, count_row, &rows));
    assert_int_equal(rows, 0);
    assert_int_equal(memory_blob_count(process->memory), 0);
}

TEST(removing_everything_leaves_no_pack_and_no_hint)
{
    struct process process;
    process_start(&process, NULL, 2);
    size_t rows_before = memory_row_count(process.memory);
    struct buf bytes = random_bytes(1, 20 * MIB);
    struct stored first = store(&process, buf_slice(&bytes));
    change_bytes(&bytes, 1, 100 * KIB);
    struct stored second = store(&process, buf_slice(&bytes));
    release(&process, &first);
    collect(&process, HOUR, false);
    assert_whole(&process, &second, buf_slice(&bytes)); /* its deltas keep their bases */
    release(&process, &second);
    assert_nothing_left(&process);
    assert_int_equal(memory_row_count(process.memory), rows_before);
    buf_free(&bytes);
    process_end(&process);
}

TEST(a_few_live_chunks_do_not_pin_a_pack)
{
    for (int with_key = 0; with_key < 2; with_key++) {
        struct process process;
        struct process collector;
        process_start(&process, &(struct hapax_domain_config){.encrypt = true}, 0);
        struct buf bytes = random_bytes(2, 6 * MIB);
        struct slice part = SLICE(bytes.data + 3 * MIB, MIB);
        struct stored whole = store(&process, buf_slice(&bytes));
        struct stored kept = store(&process, part);
        release(&process, &whole);

        process_join(&collector, &process, with_key ? test_key : NULL, NULL, NULL);
        assert_int_equal(collect(&collector, HOUR, false).packs_locked, !with_key);
        process_end(&collector);
        assert_in_range(memory_blob_bytes(process.memory), MIB, MIB + (with_key ? 200 : 700) * KIB);
        assert_whole(&process, &kept, part);
        assert_ok(try_read(&process, &kept, part)); /* it knew the pack before it moved */
        assert_int_equal(collect(&process, HOUR, false).packs_locked, 0);
        assert_in_range(memory_blob_bytes(process.memory), MIB, MIB + 200 * KIB);
        release(&process, &kept);
        assert_nothing_left(&process);
        buf_free(&bytes);
        process_end(&process);
    }
}

TEST(small_packs_are_merged_and_part_again)
{
    enum {
        COUNT = 20,
        SIZE = 20000
    };
    struct process process;
    process_start(&process, NULL, 0);
    struct buf bytes = random_bytes(3, COUNT * SIZE);
    struct stored stored[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        stored[i] = store(&process, SLICE(bytes.data + i * SIZE, SIZE));
    assert_int_equal(collect(&process, HOUR, false).packs_rewritten, COUNT);
    assert_int_equal(memory_blob_count(process.memory), 1);
    assert_int_equal(collect(&process, HOUR, false).packs_rewritten, 0);
    for (size_t i = 0; i < COUNT; i += 2)
        release(&process, &stored[i]);
    collect(&process, HOUR, false);
    assert_in_range(memory_blob_bytes(process.memory), bytes.size / 2, bytes.size * 51 / 100);
    for (size_t i = 1; i < COUNT; i += 2) {
        assert_whole(&process, &stored[i], SLICE(bytes.data + i * SIZE, SIZE));
        release(&process, &stored[i]);
    }
    assert_nothing_left(&process);
    buf_free(&bytes);
    process_end(&process);
}

struct rivalry {
    struct process *rival;
    unsigned blob_reads;
};

/* The rival runs once the first pack is being rebuilt, and so all are weighed. */
static int let_rival_merge(void *context, struct memory_op *op)
{
    struct rivalry *rivalry = context;
    if (op->kind == MEMORY_READ_BLOB && !rivalry->blob_reads++)
        collect(rivalry->rival, HOUR, false);
    return 0;
}

TEST(a_collector_leaves_alone_what_another_has_just_merged)
{
    enum {
        COUNT = 20,
        SIZE = 20000
    };
    struct process process;
    struct process late;
    struct rivalry rivalry = {&process};
    process_start(&process, NULL, 0);
    process_join(&late, &process, NULL, let_rival_merge, &rivalry);
    struct buf bytes = random_bytes(3, COUNT * SIZE);
    struct stored stored[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        stored[i] = store(&process, SLICE(bytes.data + i * SIZE, SIZE));
    assert_int_equal(collect(&late, HOUR, false).packs_rewritten, 0);
    assert_int_equal(rivalry.blob_reads, 1);
    assert_int_equal(memory_blob_count(process.memory), 1);
    for (size_t i = 0; i < COUNT; i++) {
        assert_whole(&late, &stored[i], SLICE(bytes.data + i * SIZE, SIZE));
        buf_free(&stored[i].recipe);
    }
    buf_free(&bytes);
    process_end(&late);
    process_end(&process);
}

TEST(recompression_shrinks_packs_and_keeps_their_addresses)
{
    struct process process;
    process_start(&process, NULL, 0);
    struct buf old = text_bytes(4, MIB);
    struct buf changed = text_bytes(4, MIB);
    change_bytes(&changed, 4, 500);
    struct stored first = store(&process, buf_slice(&old));
    struct stored second = store(&process, buf_slice(&changed));
    uint64_t before = memory_blob_bytes(process.memory);
    assert_int_equal(collect(&process, HOUR, true).packs_rewritten, 2);
    assert_in_range(memory_blob_bytes(process.memory), 1, before * 95 / 100);
    assert_int_equal(collect(&process, HOUR, true).packs_rewritten, 0);
    assert_whole(&process, &first, buf_slice(&old));
    release(&process, &first);
    collect(&process, HOUR, false);
    assert_whole(&process, &second, buf_slice(&changed));
    release(&process, &second);
    assert_nothing_left(&process);
    buf_free(&old);
    buf_free(&changed);
    process_end(&process);
}

/* Invariant 5 */
TEST(a_paused_collector_never_frees_what_became_live)
{
    struct buf bytes = random_bytes(5, 100 * KIB);
    for (unsigned at = 1;; at++) {
        struct process process;
        struct process collector;
        process_start(&process, NULL, 0);
        struct stored old = store(&process, buf_slice(&bytes));
        release(&process, &old);
        struct interruption pause = {0, 0, write_between, &process, buf_slice(&bytes)};
        process_join(&collector, &process, NULL, interrupt, &pause);
        pause.at = pause.seen + at;
        collect(&collector, HOUR, false);
        process_end(&collector);
        bool interrupted = pause.stored.holder;
        if (interrupted) {
            assert_whole(&process, &pause.stored, buf_slice(&bytes));
            release(&process, &pause.stored);
        }
        assert_nothing_left(&process);
        process_end(&process);
        if (!interrupted)
            break;
    }
    buf_free(&bytes);
}

/* Puts bytes that are there but released, with gc before each of the writer's operations in turn.
 * Gives how many of these writes failed. */
static unsigned race_writer(void (*between)(struct interruption *), bool changed)
{
    struct buf bytes = random_bytes(6, 100 * KIB);
    unsigned failures = 0;
    for (unsigned at = 1, operations = 1; at <= operations; at++) {
        struct process process;
        struct process writer;
        process_start(&process, NULL, 0);
        struct stored stored = store(&process, buf_slice(&bytes));
        release(&process, &stored);
        if (changed)
            change_bytes(&bytes, at, 50 * KIB);
        struct interruption pause = {0, 0, between, &process};
        process_join(&writer, &process, NULL, interrupt, &pause);
        pause = (struct interruption){at, 0, between, &process};
        int rc = try_store(&writer, buf_slice(&bytes), &stored);
        operations = (unsigned)max_u64(operations, pause.seen);
        process_end(&writer);
        failures += rc != 0;
        collect(&process, HOUR, false);
        if (!rc) {
            assert_whole(&process, &stored, buf_slice(&bytes));
            release(&process, &stored);
        }
        assert_nothing_left(&process);
        process_end(&process);
    }
    buf_free(&bytes);
    return failures;
}

/* Invariant 5 */
TEST(an_upload_that_races_the_collector_stores_refused_chunks_afresh)
{
    assert_int_equal(race_writer(collect_between, false), 0);
    assert_int_equal(race_writer(collect_between, true), 0);
}

/* Invariants 2 and 3 */
TEST(a_reaped_writer_fails_cleanly_and_leaks_nothing)
{
    assert_in_range(race_writer(reap_between, true), 3, 1000);
}

static size_t chunks_alive(struct process *process)
{
    struct id_list packs = {0};
    size_t alive = 0;
    assert_ok(pack_table_ids(process->cas, &packs));
    VEC_EACH (id, &packs) {
        struct pack_row row;
        assert_ok(pack_row_read(process->cas, *id, &row));
        alive += row.chunk_count - ordinals_count(&row.dead);
    }
    VEC_FREE(&packs);
    return alive;
}

#define SMALL_PACKS MIB /* so much memory for a write gives the smallest segments and packs */

static void release_between(struct interruption *interruption)
{
    release(interruption->other, &interruption->stored);
    collect(interruption->other, HOUR, false);
}

/* The write ends in the middle of a pack, and claims some that it never reaches. */
TEST(a_long_write_keeps_only_what_it_used_of_the_packs_that_it_claimed)
{
    struct buf bytes = random_bytes(7, 4 * MIB);
    struct slice part = SLICE(bytes.data, 1900 * KIB);
    struct process process;
    process_start(&process, NULL, 0);
    struct stored stored = store(&process, part);
    size_t needed = chunks_alive(&process);
    buf_free(&stored.recipe);
    process_end(&process);

    for (unsigned at = 1, operations = 1; at <= operations + 1; at++) {
        struct process writer;
        process_start(&process, NULL, 0);
        process.cas->write_bytes = SMALL_PACKS;
        struct stored whole = store(&process, buf_slice(&bytes));
        cas_flush_hints(process.cas);
        struct interruption pause = {0};
        process_join(&writer, &process, NULL, interrupt, &pause);
        writer.cas->write_bytes = SMALL_PACKS;
        pause = (struct interruption){at, 0, release_between, &process, .stored = whole};
        stored = store(&writer, part);
        pause.at = 0;
        operations = (unsigned)max_u64(operations, pause.seen);
        if (pause.seen < at)
            release_between(&pause);
        process_end(&writer);
        collect(&process, HOUR, false);
        assert_whole(&process, &stored, part);
        assert_in_range(chunks_alive(&process), needed - 1,
                        needed + BASES_MAX); /* of its last chunk */
        release(&process, &stored);
        assert_nothing_left(&process);
        process_end(&process);
    }
    buf_free(&bytes);
}

static int count_holds(void *context, const struct hold_row *holds, size_t count)
{
    (void)holds;
    *(size_t *)context += count;
    return 0;
}

TEST(repeating_a_long_write_takes_about_one_hold_for_each_pack)
{
    struct process process;
    struct id_list packs = {0};
    struct buf bytes = random_bytes(8, 40 * MIB);
    size_t holds = 0;
    process_start(&process, NULL, 2);
    struct stored first = store(&process, buf_slice(&bytes));
    process.cas->write_bytes = SMALL_PACKS;
    struct stored second = store(&process, buf_slice(&bytes));
    assert_ok(pack_table_ids(process.cas, &packs));
    VEC_EACH (id, &packs)
        assert_ok(holds_each(process.cas, *id, second.holder, count_holds, &holds));
    assert_in_range(holds, packs.count, packs.count + 4);
    release(&process, &first);
    collect(&process, HOUR, false);
    assert_whole(&process, &second, buf_slice(&bytes));
    release(&process, &second);
    assert_nothing_left(&process);
    VEC_FREE(&packs);
    buf_free(&bytes);
    process_end(&process);
}

static int lose_contact(void *context, struct memory_op *op)
{
    (void)op;
    unsigned *left = context;
    return *left && --*left ? 0 : -ENOTCONN;
}

/* Invariants 1 and 8 */
TEST(a_pack_whose_upload_failed_never_counts_as_present)
{
    struct buf bytes = random_bytes(7, 100 * KIB);
    int rc = -1;
    for (unsigned operations = 2; rc; operations++) {
        struct process process;
        struct process writer;
        struct stored stored;
        unsigned left = 1000;
        process_start(&process, NULL, 0);
        process_join(&writer, &process, NULL, lose_contact, &left);
        left = operations;
        if ((rc = try_store(&writer, buf_slice(&bytes), &stored)) == 0)
            release(&process, &stored);
        process_end(&writer);
        stored = store(&process, buf_slice(&bytes));
        collect(&process, 0, false);
        assert_whole(&process, &stored, buf_slice(&bytes));
        release(&process, &stored);
        assert_nothing_left(&process);
        process_end(&process);
    }
    buf_free(&bytes);
}

/* Invariant 6. Two collectors work on the same garbage, the second without any patience. */
TEST(a_replayed_collector_drops_no_reference_twice_and_no_blob_in_use)
{
    struct buf bytes = random_bytes(8, 400 * KIB);
    struct slice part = SLICE(bytes.data, 200 * KIB);
    for (unsigned at = 1, operations = 1; at <= operations; at++) {
        struct process process;
        struct process collector;
        process_start(&process, NULL, 0);
        struct stored whole = store(&process, buf_slice(&bytes));
        struct stored kept = store(&process, part);
        release(&process, &whole);
        struct interruption pause = {0, 0, reap_between, &process};
        process_join(&collector, &process, NULL, interrupt, &pause);
        pause = (struct interruption){at, 0, reap_between, &process};
        collect(&collector, HOUR, false);
        operations = (unsigned)max_u64(operations, pause.seen);
        process_end(&collector);
        assert_whole(&process, &kept, part);
        release(&process, &kept);
        assert_nothing_left(&process);
        process_end(&process);
    }
    buf_free(&bytes);
}

/* The row of the pack that a swap is about to change stays as it was, so only the fence stops it.
 */
static void give_up_on_blobs(struct interruption *interruption)
{
    struct blob_tally tally = {0};
    assert_ok(blobs_collect(interruption->other->cas, 0, 5, &tally));
}

/* Invariant 6 */
TEST(a_swap_cannot_land_on_a_blob_that_was_deleted)
{
    struct buf bytes = text_bytes(9, 20 * KIB);
    for (unsigned at = 1, operations = 1; at <= operations; at++) {
        struct process process;
        struct process collector;
        process_start(&process, NULL, 0);
        struct stored stored = store(&process, buf_slice(&bytes));
        struct interruption pause = {0, 0, give_up_on_blobs, &process};
        process_join(&collector, &process, NULL, interrupt, &pause);
        pause = (struct interruption){at, 0, give_up_on_blobs, &process};
        collect(&collector, HOUR, true);
        operations = (unsigned)max_u64(operations, pause.seen);
        process_end(&collector);
        assert_whole(&process, &stored, buf_slice(&bytes));
        release(&process, &stored);
        assert_nothing_left(&process);
        process_end(&process);
    }
    buf_free(&bytes);
}

static int note_most(void *context, struct shard shard, uint64_t id, struct slice value)
{
    (void)shard;
    (void)value;
    struct interruption *most = context;
    struct hold_survey survey;
    assert_ok(pack_survey_holds(most->other->cas, id, &survey));
    most->at = (unsigned)max_u64(most->at, survey.holds);
    return 0;
}

TEST(a_popular_chunk_is_stored_again_before_its_holds_grow_slow)
{
    enum {
        LIMIT = 20,
        COUNT = 70
    };
    struct process process;
    process_start(&process, NULL, 0);
    process.cas->crowd_limit = LIMIT;
    struct buf bytes = random_bytes(10, 2000);
    struct stored stored[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        stored[i] = store(&process, buf_slice(&bytes));
    struct interruption most = {.other = &process};
    assert_ok(pack_table_each(process.cas, ROW_PACK, note_most, &most));
    assert_int_equal(most.at, LIMIT);
    assert_int_equal(memory_blob_count(process.memory), 4);

    struct holder *copier = begin_holder(&process);
    struct recipe_range range = {buf_slice(&stored[0].recipe), 0, bytes.size};
    assert_fails(cas_hold(process.cas, process.options.domain, &range, 1, copier), EAGAIN);
    holder_close(copier, false);
    for (size_t i = 0; i < COUNT; i++)
        release(&process, &stored[i]);
    assert_nothing_left(&process);
    buf_free(&bytes);
    process_end(&process);
}

TEST(holding_a_range_keeps_it_when_the_rest_of_its_run_is_compacted_away)
{
    struct process process;
    process_start(&process, &(struct hapax_domain_config){{.mean = 1024}}, 0);
    struct buf bytes = random_bytes(11, 3 * MIB);
    struct stored whole = store(&process, buf_slice(&bytes));
    struct holder *holder = begin_holder(&process);
    struct stored part = {.holder = holder_id(holder)};
    buf_put(&part.recipe, buf_slice(&whole.recipe));
    struct recipe_range range = {buf_slice(&part.recipe), 2 * MIB, 5000};
    assert_ok(cas_hold(process.cas, process.options.domain, &range, 1, holder));
    assert_ok(publish(&process, holder));
    release(&process, &whole);
    collect(&process, HOUR, false);
    assert_in_range(memory_blob_bytes(process.memory), range.size, 64 * KIB);

    uint8_t out[5000];
    struct cas_read read = {range.recipe, range.offset, range.size, out};
    assert_ok(cas_read(process.cas, process.options.domain, &read, 1));
    assert_memory_equal(out, bytes.data + range.offset, range.size);
    read.offset = 0;
    assert_fails(cas_read(process.cas, process.options.domain, &read, 1), ESTALE);
    release(&process, &part);
    assert_nothing_left(&process);
    buf_free(&bytes);
    process_end(&process);
}

TEST(the_work_of_gc_follows_the_garbage_and_not_the_store)
{
    uint64_t round_trips[2];
    for (size_t large = 0; large < 2; large++) {
        struct process process;
        struct process collector;
        struct hapax_stats stats;
        process_start(&process, NULL, 0);
        for (uint64_t i = 0; i < (large ? 21 : 3); i++) {
            struct buf bytes = random_bytes(100 + i, MIB);
            struct stored stored = store(&process, buf_slice(&bytes));
            if (i == 0)
                release(&process, &stored);
            buf_free(&stored.recipe);
            buf_free(&bytes);
        }
        process_join(&collector, &process, NULL, NULL, NULL);
        assert_int_equal(collect(&collector, HOUR, false).packs_removed, 1);
        backend_stats(collector.backend, &stats);
        round_trips[large] = stats.round_trips;
        process_end(&collector);
        process_end(&process);
    }
    assert_int_equal(round_trips[1], round_trips[0]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(removing_everything_leaves_no_pack_and_no_hint),
        cmocka_unit_test(a_few_live_chunks_do_not_pin_a_pack),
        cmocka_unit_test(small_packs_are_merged_and_part_again),
        cmocka_unit_test(a_collector_leaves_alone_what_another_has_just_merged),
        cmocka_unit_test(recompression_shrinks_packs_and_keeps_their_addresses),
        cmocka_unit_test(a_paused_collector_never_frees_what_became_live),
        cmocka_unit_test(an_upload_that_races_the_collector_stores_refused_chunks_afresh),
        cmocka_unit_test(a_reaped_writer_fails_cleanly_and_leaks_nothing),
        cmocka_unit_test(a_long_write_keeps_only_what_it_used_of_the_packs_that_it_claimed),
        cmocka_unit_test(repeating_a_long_write_takes_about_one_hold_for_each_pack),
        cmocka_unit_test(a_pack_whose_upload_failed_never_counts_as_present),
        cmocka_unit_test(a_replayed_collector_drops_no_reference_twice_and_no_blob_in_use),
        cmocka_unit_test(a_swap_cannot_land_on_a_blob_that_was_deleted),
        cmocka_unit_test(a_popular_chunk_is_stored_again_before_its_holds_grow_slow),
        cmocka_unit_test(holding_a_range_keeps_it_when_the_rest_of_its_run_is_compacted_away),
        cmocka_unit_test(the_work_of_gc_follows_the_garbage_and_not_the_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
