/* What goes in comes back, and takes as little room as it should. */
#include "cas_fixture.h"

#include "backend/dispatch.h"

#include <stdio.h>
#include <string.h>

#include "base/cache.h"
#include "cas/pack_row.h"
#include "chunk/tar.h"

/* Stores a second version, checks it, and gives what it added. */
static uint64_t cost_of(struct process *first, struct slice bytes)
{
    struct process second;
    process_join(&second, first, test_key, NULL, NULL);
    second.options.verify = first->options.verify;
    struct stored stored = store(&second, bytes);
    assert_whole(&second, &stored, bytes);
    buf_free(&stored.recipe);
    process_end(&second);
    return stored.stored_bytes;
}

TEST(every_kind_of_domain_gives_back_what_it_was_given)
{
    static const struct hapax_domain_config configs[] = {
        {.level = 3},
        {{HAPAX_CHUNKER_FASTCDC, 4096}, HAPAX_HASH_SHA256, .compression = HAPAX_COMPRESSION_LZ4},
        {{HAPAX_CHUNKER_RABIN, 8192}, HAPAX_HASH_SHA512, .compression = HAPAX_COMPRESSION_NONE},
        {{HAPAX_CHUNKER_FIXED, 1000}, HAPAX_HASH_SHA1, .no_delta = true},
        {{.mean = 256}, HAPAX_HASH_XXH128, .hint_sampling = 8},
        {{.mean = 1024 * 1024}, .encrypt = true},
    };
    static const size_t sizes[] = {0, 1, 5000, 400000, 2500000};
    struct buf text = text_bytes(1, 2500000);
    fill_random(1, text.data + 1000000, 600000);
    memset(text.data + 2000000, 0, 100000);
    for (size_t c = 0; c < COUNT_OF(configs); c++) {
        struct process process;
        process_start(&process, &configs[c], c % 3);
        for (size_t s = 0; s < COUNT_OF(sizes); s++) {
            process.options.mode = (enum write_mode)((c + s) % 3);
            struct stored stored = store(&process, SLICE(text.data, sizes[s]));
            assert_whole(&process, &stored, SLICE(text.data, sizes[s]));
            buf_free(&stored.recipe);
        }
        cost_of(&process, buf_slice(&text));
        assert_int_equal(cost_of(&process, buf_slice(&text)), 0);
        process_end(&process);
    }
    buf_free(&text);
}

TEST(any_range_of_a_deep_recipe_reads_right)
{
    struct process process;
    process_start(&process, &(struct hapax_domain_config){{.mean = 128}}, 2);
    struct buf text = text_bytes(2, 6 * MIB);
    struct stored stored = store(&process, buf_slice(&text));
    uint64_t seed = 1;
    for (int i = 0; i < 200; i++) {
        uint8_t out[5000];
        size_t offset = next_random(&seed) % text.size;
        struct cas_read read = {buf_slice(&stored.recipe), offset,
                                min_u64(next_random(&seed) % sizeof out, text.size - offset), out};
        assert_ok(cas_read(process.cas, process.options.domain, &read, 1));
        assert_memory_equal(out, text.data + offset, read.size);
    }
    uint8_t past[2];
    struct cas_read read = {buf_slice(&stored.recipe), text.size - 1, 2, past};
    assert_fails(cas_read(process.cas, process.options.domain, &read, 1), EBADMSG);

    /* 49,000 chunks have some 200 nodes; a change rewrites only those above it. */
    text.data[3 * MIB] ^= 1;
    assert_in_range(cost_of(&process, buf_slice(&text)), 1, 8 * KIB);
    buf_free(&stored.recipe);
    buf_free(&text);
    process_end(&process);
}

TEST(repeats_within_one_write_are_stored_once)
{
    for (int verify = 0; verify < 2; verify++) {
        struct process process;
        process_start(&process, &(struct hapax_domain_config){.no_delta = true}, 2);
        process.options.verify = verify;
        struct buf block = random_bytes(3, 3 * MIB);
        struct buf whole = {0};
        for (int i = 0; i < 6; i++)
            buf_put(&whole, buf_slice(&block));
        struct stored stored = store(&process, buf_slice(&whole));
        assert_in_range(stored.stored_bytes, block.size, block.size + MIB);
        assert_whole(&process, &stored, buf_slice(&whole));
        buf_free(&stored.recipe);
        buf_free(&whole);
        buf_free(&block);
        process_end(&process);
    }
}

TEST(colliding_chunks_are_kept_side_by_side)
{
    /* 400 chunks share 256 fingerprints. */
    struct hapax_domain_config config = {
        {HAPAX_CHUNKER_FIXED, 2048}, .fingerprint_bytes = 1, .no_delta = true};
    struct process process;
    process_start(&process, &config, 0);
    struct buf first = random_bytes(4, 200 * 2048);
    struct buf second = random_bytes(5, 200 * 2048);
    assert_in_range(cost_of(&process, buf_slice(&first)), first.size, 2 * first.size);
    assert_in_range(cost_of(&process, buf_slice(&second)), second.size, 2 * second.size);
    assert_in_range(cost_of(&process, buf_slice(&first)), 0, first.size / 10);
    assert_in_range(cost_of(&process, buf_slice(&second)), 0, second.size / 10);
    buf_free(&first);
    buf_free(&second);
    process_end(&process);
}

TEST(similar_data_is_stored_as_deltas_even_if_no_chunk_is_the_same)
{
    for (int kind = 0; kind < 3; kind++) {
        struct process process;
        process_start(&process, &(struct hapax_domain_config){.encrypt = kind == 2}, 0);
        struct buf bytes = kind ? text_bytes(6, 3 * MIB) : random_bytes(6, 3 * MIB);
        uint64_t first = cost_of(&process, buf_slice(&bytes));
        for (uint64_t version = 1; version < 4; version++) {
            change_bytes(&bytes, version, 8 * KIB);
            assert_in_range(cost_of(&process, buf_slice(&bytes)), 1, first / 8);
        }
        buf_free(&bytes);
        process_end(&process);
    }
}

static void add_member(struct buf *tar, unsigned number, unsigned mtime, struct slice data)
{
    char *header = memset(buf_extend(tar, TAR_BLOCK), 0, TAR_BLOCK);
    snprintf(header, 100, "tree/file-%u", number);
    snprintf(header + 124, 12, "%011o", (unsigned)data.size);
    snprintf(header + 136, 12, "%011o", mtime);
    memset(header + 148, ' ', 8);
    header[156] = '0';
    snprintf(header + 257, 8, "ustar  ");
    unsigned sum = 0;
    for (size_t i = 0; i < TAR_BLOCK; i++)
        sum += (uint8_t)header[i];
    snprintf(header + 148, 7, "%06o", sum & 0777777);
    buf_put(tar, data);
    while (tar->size % TAR_BLOCK)
        buf_put_u8(tar, 0);
}

static struct buf make_tar(struct slice files, unsigned mtime)
{
    struct buf tar = {0};
    uint64_t seed = 7;
    for (unsigned i = 0; files.size; i++) {
        size_t size = min_u64(files.size, next_random(&seed) % 3000);
        add_member(&tar, i, mtime, SLICE(files.data, size));
        files = slice_after(files, size);
    }
    return tar;
}

TEST(an_archive_whose_dates_changed_costs_only_its_headers)
{
    struct process process;
    process_start(&process, &(struct hapax_domain_config){.no_delta = true}, 0);
    struct buf files = random_bytes(7, 4 * MIB);
    struct buf first = make_tar(buf_slice(&files), 1000);
    struct buf second = make_tar(buf_slice(&files), 2000);
    cost_of(&process, buf_slice(&first));
    assert_in_range(cost_of(&process, buf_slice(&second)), 1, files.size / 40);

    /* From the middle of a member to the middle of another, and with damaged headers. */
    assert_in_range(cost_of(&process, SLICE(second.data + 1000001, 3000000)), 1, files.size / 15);
    change_bytes(&second, 1, 50 * KIB);
    cost_of(&process, buf_slice(&second));
    buf_free(&files);
    buf_free(&first);
    buf_free(&second);
    process_end(&process);
}

TEST(a_large_member_matches_the_file_itself)
{
    struct process process;
    process_start(&process, &(struct hapax_domain_config){.no_delta = true}, 0);
    struct buf file = random_bytes(8, 700001);
    struct buf tar = {0};
    add_member(&tar, 0, 1, slice_of_text("before"));
    add_member(&tar, 1, 1, buf_slice(&file));
    add_member(&tar, 2, 1, slice_of_text("after"));
    cost_of(&process, buf_slice(&tar));
    assert_int_equal(cost_of(&process, buf_slice(&file)), 0);
    buf_free(&file);
    buf_free(&tar);
    process_end(&process);
}

TEST(a_petabyte_of_zeros_is_one_hole)
{
    const uint64_t hole = (1ULL << 50) + 5;
    for (int mode = WRITE_SHARED; mode <= WRITE_HOT; mode++) {
        struct process process;
        process_start(&process, NULL, 0);
        process.options.mode = (enum write_mode)mode;
        struct holder *holder = begin_holder(&process);
        struct cas_writer *writer = NULL;
        struct stored stored = {0};
        assert_ok(cas_writer_open(process.cas, &process.options, holder, &writer));
        assert_ok(cas_write(writer, slice_of_text("a")));
        assert_ok(cas_write_zeros(writer, hole));
        assert_ok(cas_write(writer, slice_of_text("z")));
        assert_ok(cas_writer_finish(writer, &stored.recipe, &stored.stored_bytes));
        cas_writer_close(writer);
        assert_ok(publish(&process, holder));
        assert_in_range(stored.stored_bytes, 1, 8 * KIB);

        uint8_t out[3];
        struct cas_read read = {buf_slice(&stored.recipe), hole - 1, 3, out};
        assert_ok(cas_read(process.cas, process.options.domain, &read, 1));
        assert_memory_equal(out, "\0\0z", 3);
        bool is_hole = false;
        uint64_t size = 0;
        assert_ok(cas_probe(process.cas, process.options.domain, read.recipe, MIB, UINT64_MAX,
                            &is_hole, &size));
        assert_true(is_hole);
        assert_in_range(size, hole - 2 * MIB, hole + 1 - MIB);
        assert_ok(cas_probe(process.cas, process.options.domain, read.recipe, 0, UINT64_MAX,
                            &is_hole, &size));
        assert_false(is_hole);
        buf_free(&stored.recipe);
        process_end(&process);
    }
}

TEST(short_writes_share_a_pack_and_each_holds_its_own)
{
    enum {
        COUNT = 40
    };
    struct process process;
    process_start(&process, NULL, 0);
    struct buf text = text_bytes(9, COUNT * 3000);
    struct whole_write writes[COUNT];
    struct stored stored[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        writes[i] =
            (struct whole_write){begin_holder(&process), SLICE(text.data + i / 2 * 3000, 3000)};
    assert_ok(cas_write_many(process.cas, &process.options, writes, COUNT));
    assert_int_equal(memory_blob_count(process.memory), 1);
    for (size_t i = 0; i < COUNT; i++) {
        stored[i] = (struct stored){writes[i].recipe, holder_id(writes[i].holder)};
        assert_int_equal(writes[i].stored_bytes == 0, i % 2);
        assert_ok(publish(&process, writes[i].holder));
    }
    for (size_t i = 0; i < COUNT; i += 2)
        release(&process, &stored[i]);
    collect(&process, HAPAX_GC_GRACE_MS, false);
    for (size_t i = 1; i < COUNT; i += 2) {
        assert_whole(&process, &stored[i], writes[i].bytes);
        release(&process, &stored[i]);
    }
    collect(&process, HAPAX_GC_GRACE_MS, false);
    assert_int_equal(memory_blob_count(process.memory), 0);
    buf_free(&text);
    process_end(&process);
}

TEST(scattered_matches_are_stored_afresh_so_that_a_read_needs_few_packs)
{
    enum {
        PIECES = 60,
        PIECE = 32 * KIB
    };
    struct process process;
    process_start(&process, &(struct hapax_domain_config){{HAPAX_CHUNKER_FIXED, PIECE}}, 0);
    struct buf whole = random_bytes(10, PIECES * PIECE);
    for (size_t i = 0; i < PIECES; i++)
        cost_of(&process, SLICE(whole.data + i * PIECE, PIECE));
    struct stored stored = store(&process, buf_slice(&whole));
    assert_in_range(stored.stored_bytes, whole.size / 4, whole.size * 3 / 4);

    struct process reader;
    struct hapax_stats stats;
    process_join(&reader, &process, NULL, NULL, NULL);
    assert_ok(try_read(&reader, &stored, buf_slice(&whole)));
    backend_stats(reader.backend, &stats);
    assert_in_range(stats.blob_reads, 1, PIECES * 3 / 4);
    process_end(&reader);
    buf_free(&stored.recipe);
    buf_free(&whole);
    process_end(&process);
}

TEST(a_cache_far_smaller_than_the_index_forgets_packs_and_still_finds_every_match)
{
    struct process process;
    struct buf files[24];
    process_start(&process, &(struct hapax_domain_config){{HAPAX_CHUNKER_FIXED, 512}}, 0);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        files[i] = random_bytes(i + 1, 64 * KIB);
        struct stored stored = store(&process, buf_slice(&files[i]));
        buf_free(&stored.recipe);
    }
    cas_close(process.cas);
    assert_ok(cas_open(process.backend, &process.runtime,
                       &(struct hapax_open_options){.cache_bytes = 256 * KIB}, &process.cas));
    assert_ok(domain_by_name(process.cas, "test", &process.options.domain));
    process.options.storage_class = process.options.domain->storage_class;
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct stored again = store(&process, buf_slice(&files[i]));
        assert_int_equal(again.stored_bytes, 0);
        buf_free(&again.recipe);
        buf_free(&files[i]);
    }
    struct id_list packs = {0};
    size_t cached_bytes = 0;
    assert_ok(pack_table_ids(process.cas, &packs));
    VEC_EACH (id, &packs) {
        struct cache_item *item = cache_get(process.cas->pack_cache, *id, 0);
        cached_bytes += item ? item->cost : 0;
        cache_release(item);
    }
    assert_in_range(cached_bytes, 1, 64 * KIB);
    VEC_FREE(&packs);
    process_end(&process);
}

TEST(a_remote_write_that_has_long_found_nothing_still_finds_a_repeat)
{
    struct process process;
    struct process writer;
    struct buf old = random_bytes(30, 40 * MIB);
    struct buf bytes = random_bytes(31, 150 * MIB);
    process_start(&process, NULL, 0);
    struct stored first = store(&process, buf_slice(&old));
    cas_flush_hints(process.cas);
    process_join(&writer, &process, NULL, NULL, NULL);
    writer.backend->driver->traits.remote = true;
    buf_put(&bytes, buf_slice(&old));
    struct stored second = store(&writer, buf_slice(&bytes));
    assert_in_range(second.stored_bytes, 150 * MIB, 170 * MIB);
    assert_whole(&process, &second, buf_slice(&bytes));
    buf_free(&first.recipe);
    buf_free(&second.recipe);
    buf_free(&bytes);
    buf_free(&old);
    process_end(&writer);
    process_end(&process);
}

static int count_row(void *count, struct row row)
{
    (void)row;
    ++*(size_t *)count;
    return 0;
}

static size_t hint_rows(struct process *process)
{
    size_t count = 0;
    cas_flush_hints(process->cas);
    for (uint32_t i = 0; i < process->cas->hints.shards; i++)
        assert_ok(backend_each(process->backend, (struct shard){process->cas->hints.table, i},
                               NO_BYTES, count_row, &count));
    return count;
}

TEST(a_long_remote_write_thins_its_hints_and_is_found_all_the_same)
{
    struct process process;
    struct buf bytes = random_bytes(32, 96 * MIB);
    struct id_list packs = {0};
    process_start(&process, NULL, 2);
    process.backend->driver->traits.remote = true;
    struct stored whole = store(&process, buf_slice(&bytes));
    /* 1.25 for each of the first thousand chunks, and a sixteenth of that for the other two. */
    assert_in_range(hint_rows(&process), 1300, 1800);

    assert_ok(pack_table_ids(process.cas, &packs));
    VEC_EACH (id, &packs) {
        struct pack_findings findings;
        assert_ok(pack_check(process.cas, *id, false, false, &findings));
        assert_int_equal(findings.lost_hints, 0);
    }
    release(&process, &whole);
    collect(&process, 0, false);
    assert_int_equal(hint_rows(&process), 0);

    whole = store(&process, buf_slice(&bytes));
    cas_flush_hints(process.cas);
    assert_in_range(cost_of(&process, SLICE(bytes.data + 70 * MIB, 12 * MIB)), 0, MIB / 2);
    buf_free(&whole.recipe);
    VEC_FREE(&packs);
    buf_free(&bytes);
    process_end(&process);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_domain_gives_back_what_it_was_given),
        cmocka_unit_test(any_range_of_a_deep_recipe_reads_right),
        cmocka_unit_test(repeats_within_one_write_are_stored_once),
        cmocka_unit_test(colliding_chunks_are_kept_side_by_side),
        cmocka_unit_test(similar_data_is_stored_as_deltas_even_if_no_chunk_is_the_same),
        cmocka_unit_test(an_archive_whose_dates_changed_costs_only_its_headers),
        cmocka_unit_test(a_large_member_matches_the_file_itself),
        cmocka_unit_test(a_petabyte_of_zeros_is_one_hole),
        cmocka_unit_test(short_writes_share_a_pack_and_each_holds_its_own),
        cmocka_unit_test(scattered_matches_are_stored_afresh_so_that_a_read_needs_few_packs),
        cmocka_unit_test(
            a_cache_far_smaller_than_the_index_forgets_packs_and_still_finds_every_match),
        cmocka_unit_test(a_remote_write_that_has_long_found_nothing_still_finds_a_repeat),
        cmocka_unit_test(a_long_remote_write_thins_its_hints_and_is_found_all_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
