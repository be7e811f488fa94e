#include "chunk/tar.h"
#include "kernels.h"

/* An archive, and a label for each byte: h for header, d for data, m for a member's first. */
struct archive {
    struct buf bytes;
    struct buf labels;
};

static uint8_t *add(struct archive *archive, size_t size, int byte, char label)
{
    uint8_t *labels = buf_extend(&archive->labels, size),
            *bytes = buf_extend(&archive->bytes, size);
    if (!labels || !bytes)
        abort();
    memset(labels, label, size);
    return memset(bytes, byte, size);
}

static void sign(uint8_t *header, bool as_signed)
{
    int sum = 0;
    memset(header + 148, ' ', 8);
    for (int i = 0; i < TAR_BLOCK; i++)
        sum += as_signed && header[i] >= 0x80 ? header[i] - 256 : header[i];
    snprintf((char *)header + 148, 8, "%06o", (unsigned)sum & 0777777);
}

static uint8_t *add_header(struct archive *archive, char type, unsigned size)
{
    uint8_t *header = add(archive, TAR_BLOCK, 0, 'h');
    snprintf((char *)header, 100, "caf\xc3\xa9");
    snprintf((char *)header + 124, 12, "%011o", size);
    snprintf((char *)header + 257, 8, "ustar  ");
    header[156] = (uint8_t)type;
    sign(header, false);
    return header;
}

static void add_data(struct archive *archive, size_t size)
{
    add(archive, size, 'x', 'd');
    archive->labels.data[archive->labels.size - size] = 'm';
    if (size % TAR_BLOCK)
        add(archive, -size % TAR_BLOCK, 0, 'h');
}

static void add_file(struct archive *archive, unsigned size)
{
    add_header(archive, '0', size);
    add_data(archive, size);
}

static void add_description(struct archive *archive, char type, const char *text)
{
    struct slice bytes = slice_of_text(text);
    add_header(archive, type, (unsigned)bytes.size);
    memcpy(add(archive, TAR_BLOCK, 0, 'h'), bytes.data, bytes.size);
}

/* Scans with at most `step` more bytes arriving at a time. The caller frees the labels. */
static char *scan(struct slice bytes, size_t step)
{
    char *labels = (char *)new_random(0, bytes.size);
    struct tar_scanner scanner = {0};
    for (size_t at = 0, arrived = 0; at < bytes.size;) {
        bool at_end = arrived == bytes.size;
        struct tar_piece piece = tar_next(&scanner, SLICE(bytes.data + at, arrived - at), at_end);
        assert_in_range(piece.size, at_end || arrived - at >= TAR_BLOCK, arrived - at);
        memset(labels + at, piece.is_header ? 'h' : 'd', piece.size);
        if (piece.member_size)
            labels[at] = 'm';
        at += piece.size;
        if (piece.size == 0)
            arrived = min_u64(arrived + step, bytes.size);
    }
    return labels;
}

static void check_and_free(struct archive *archive)
{
    static const size_t steps[] = {1, 100, 511, 512, 513, 3000, MIB};
    EACH_ISA (isa) {
        for (size_t i = 0; i < COUNT_OF(steps); i++) {
            char *labels = scan(buf_slice(&archive->bytes), steps[i]);
            assert_memory_equal(labels, archive->labels.data, archive->labels.size);
            free(labels);
        }
    }
    buf_free(&archive->bytes);
    buf_free(&archive->labels);
}

static struct archive of_every_kind(void)
{
    struct archive archive = {0};
    add_header(&archive, '5', 4096);
    add_file(&archive, 1);
    add_header(&archive, '0', 0);
    add_description(&archive, 'L', "a/long/name");
    add_file(&archive, 1024);
    add_description(&archive, 'g', "11 size=77\n");
    add_description(&archive, 'x', "20 comment=9 size=1\n13 size=2000\n12 sizes=33\n");
    add_header(&archive, '0', 0);
    add_data(&archive, 2000);

    uint8_t *header = add_header(&archive, '0', 0);
    store_u32(header + 124, 0x80000000);
    store_u64(header + 128, 700);
    sign(header, true);
    add_data(&archive, 700);

    header = add_header(&archive, 'S', 600);
    header[482] = 1;
    sign(header, false);
    add(&archive, TAR_BLOCK, '1', 'h');
    add(&archive, TAR_BLOCK, 0, 'h');
    add_data(&archive, 600);

    header = add_header(&archive, 0, 5);
    memset(header + 257, 0, 8);
    sign(header, false);
    add_data(&archive, 5);
    add(&archive, 2 * TAR_BLOCK, 0, 'd');
    return archive;
}

TEST(every_kind_of_header_is_told_from_data)
{
    struct archive archive = of_every_kind();
    check_and_free(&archive);
}

TEST(an_archive_is_picked_up_at_any_alignment)
{
    for (size_t before = 1; before < 1200; before += 37) {
        struct archive archive = {0};
        uint8_t *front = add(&archive, before, 0, 'd');
        for (size_t i = 0; i < before; i++)
            front[i] = (uint8_t) "ustar"[i % 5];
        add_file(&archive, 900);
        add_file(&archive, 3);
        check_and_free(&archive);
    }
}

TEST(a_damaged_header_is_data_and_the_next_is_found)
{
    struct archive archive = {0};
    add_file(&archive, 10);
    add_header(&archive, '0', 100000)[1] ^= 1;
    memset(archive.labels.data + archive.labels.size - TAR_BLOCK, 'd', TAR_BLOCK);
    add(&archive, 777, 'x', 'd');
    add_file(&archive, 10);
    check_and_free(&archive);
}

TEST(an_archive_inside_another_is_labelled_too)
{
    struct archive archive = {0};
    add_header(&archive, '0', 5 * TAR_BLOCK);
    add_file(&archive, 600);
    add(&archive, 2 * TAR_BLOCK, 0, 'd');
    add_file(&archive, 10);
    check_and_free(&archive);
}

TEST(cut_and_damaged_archives_are_labelled_alike_however_they_arrive)
{
    uint64_t seed = 1;
    for (int round = 0; round < 500; round++) {
        struct archive archive = of_every_kind();
        uint8_t *block = archive.bytes.data + next_random(&seed) % 20 * TAR_BLOCK;
        block[round % 2 ? 124 + next_random(&seed) % 33 : next_random(&seed) % 40] =
            (uint8_t) "\0 017xS\x80\xff"[next_random(&seed) % 9];
        if (round % 3)
            sign(block, false);
        size_t start = round % 4 ? 0 : next_random(&seed) % 5000;
        struct slice bytes = SLICE(archive.bytes.data + start,
                                   1 + next_random(&seed) % (archive.bytes.size - start));
        char *whole = scan(bytes, MIB), *split = scan(bytes, 1 + next_random(&seed) % 900);
        assert_memory_equal(whole, split, bytes.size);
        free(whole);
        free(split);
        buf_free(&archive.bytes);
        buf_free(&archive.labels);
    }
}

TEST(zeros_are_skipped_to_the_end_of_a_member_only)
{
    static const uint8_t zeros[TAR_BLOCK];
    struct archive archive = {0};
    struct tar_scanner scanner = {0};
    uint8_t *header = add_header(&archive, '0', 1 << 30);
    assert_int_equal(tar_next(&scanner, SLICE(header, TAR_BLOCK), false).size, TAR_BLOCK);
    assert_int_equal(tar_skip_zeros(&scanner, 99), 0);
    assert_int_equal(tar_next(&scanner, SLICE(zeros, TAR_BLOCK), false).member_size, 1 << 30);
    assert_int_equal(tar_skip_zeros(&scanner, UINT64_MAX), (1 << 30) - TAR_BLOCK);
    assert_int_equal(tar_next(&scanner, SLICE(zeros, TAR_BLOCK), false).size, TAR_BLOCK);
    assert_int_equal(tar_skip_zeros(&scanner, UINT64_MAX), UINT64_MAX);
    check_and_free(&archive);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_header_is_told_from_data),
        cmocka_unit_test(an_archive_is_picked_up_at_any_alignment),
        cmocka_unit_test(a_damaged_header_is_data_and_the_next_is_found),
        cmocka_unit_test(an_archive_inside_another_is_labelled_too),
        cmocka_unit_test(cut_and_damaged_archives_are_labelled_alike_however_they_arrive),
        cmocka_unit_test(zeros_are_skipped_to_the_end_of_a_member_only),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
