/* Slabs, their blocks, and the table that is built from them. */
#include "dedup_fixture.h"
#include "job/dedup/slab.h"
#include "job/dedup/table.h"

#define RECORDS 20000

struct reading {
    size_t count;
    uint64_t sum;
};

static int add_up(void *context, const struct slab_record *record)
{
    struct reading *reading = context;
    reading->count++;
    reading->sum += record->size;
    return 0;
}

static struct buf pinned_block(void)
{
    struct buf block = {0};
    block_add(&block, &(struct slab_record){0x0102030405060708, 300, 9, true});
    block_add(&block, &(struct slab_record){10, 4, 11, false, TEXT("key"), 256, {12, 13}});
    block_seal(&block);
    return block;
}

TEST(a_block_has_the_documented_bytes)
{
    struct buf block = pinned_block();
    char text[256];
    hex_encode(SLICE(block.data, block.size - 4), text);
    assert_string_equal(text, "01"
                              "01"
                              "0102030405060708"
                              "0000000000000009"
                              "ac02"
                              "02"
                              "000000000000000a"
                              "000000000000000b"
                              "04"
                              "8002"
                              "00000000000c0000000d"
                              "036b6579");
    buf_free(&block);
}

TEST(a_block_that_is_changed_or_cut_shows_no_record)
{
    struct buf block = pinned_block();
    struct reading reading = {0};
    for (size_t i = 0; i < block.size; i++) {
        assert_fails(block_each(SLICE(block.data, i), add_up, &reading), EBADMSG);
        block.data[i] ^= 0x10;
        assert_fails(block_each(buf_slice(&block), add_up, &reading), EBADMSG);
        block.data[i] ^= 0x10;
    }
    assert_int_equal(reading.count, 0);
    assert_ok(block_each(buf_slice(&block), add_up, &reading));
    assert_int_equal(reading.sum, 304);
    buf_free(&block);
}

static int go_on(void *context)
{
    (void)context;
    return 0;
}

static void spill(struct rig *rig, const struct dedup_scan *scan, uint64_t claim)
{
    struct slab_writer writer = {rig->backend, scan, claim};
    for (uint64_t i = 1; i <= RECORDS; i++)
        assert_ok(slab_write(&writer, &(struct slab_record){mix_u64(i), i}));
    assert_ok(slab_flush(&writer));
    slab_writer_free(&writer);
}

TEST(each_record_of_a_finished_claim_is_in_one_shard)
{
    static const uint32_t layouts[][2] = {{1, 1}, {1, 64}, {16, 4}, {256, 256}, {4, 1024}, {16, 4}};
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        struct rig rig;
        struct dedup_scan scan = {1, .slab_shards = layouts[i][0], .tokens = {0, layouts[i][1]}};
        struct reading reading = {0};
        rig_start(&rig, MEDIUM_MEMORY, 1, 1);
        assert_ok(slabs_open(rig.store, &scan));
        size_t gates = memory_row_count(rig.memory);
        spill(&rig, &scan, 7);
        spill(&rig, &scan, 8);
        struct slab_reader reader = {rig.store, &scan, 0, go_on};
        *VEC_PUSH(&reader.claims) = 8;
        reader.spilled = i < 5 ? 0 : UINT32_MAX; /* a large scan is read in another way */
        for (; reader.shard < layouts[i][1]; reader.shard++)
            assert_ok(slab_each(&reader, add_up, &reading));
        assert_int_equal(reading.count, RECORDS);
        assert_int_equal(reading.sum, RECORDS * (RECORDS + 1) / 2);
        assert_ok(slabs_drop(rig.store, &scan));
        assert_int_equal(memory_row_count(rig.memory), gates - scan.slab_shards);
        slab_reader_free(&reader);
        rig_end(&rig);
    }
}

TEST(the_table_keeps_entries_apart_as_it_grows)
{
    struct tag_table table = {0};
    assert_null(tag_table_find(&table, 0, 0));
    for (uint64_t i = 0; i < RECORDS; i++)
        tag_table_add(&table, mix_u64(i / 2), i % 2)->value = i;
    assert_int_equal(table.count, RECORDS);
    for (uint64_t i = 0; i < RECORDS; i++)
        assert_int_equal(tag_table_find(&table, mix_u64(i / 2), i % 2)->value, i);
    assert_null(tag_table_find(&table, mix_u64(1), 2));
    tag_table_free(&table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_block_has_the_documented_bytes),
        cmocka_unit_test(a_block_that_is_changed_or_cut_shows_no_record),
        cmocka_unit_test(each_record_of_a_finished_claim_is_in_one_shard),
        cmocka_unit_test(the_table_keeps_entries_apart_as_it_grows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
