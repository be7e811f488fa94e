/* Readers that put bytes straight into a file. */
#include "store_fixture.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cas/read.h"
#include "chunk/chunker.h"
#include "object/prefill.h"

#define SIZE (14 * READ_WINDOW + 12345)
#define PAGE (4 * KIB)

static const struct hapax_name name = {"b", "k"};

struct save {
    struct rig rig;
    uint8_t *bytes;
    char directory[PATH_MAX];
    struct hapax_reader *reader;
    int fd;
    bool accepted;
    uint64_t position, skipped;
};

static void start(struct save *save, enum hapax_mode mode)
{
    *save = (struct save){.bytes = malloc(SIZE), .fd = -1};
    assert_non_null(save->bytes);
    fill_random(1, save->bytes, SIZE);
    scratch_make(save->directory);
    rig_start(&save->rig, MEDIUM_MEMORY, 1, 1);
    make_bucket(&save->rig, "b", (struct hapax_bucket_config){.mode = mode});
}

static void open_file(struct save *save, int flags)
{
    const char *path = scratch_path(save->directory, "file");
    if (save->fd >= 0)
        close(save->fd);
    save->fd = open(path, flags | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    assert_true(save->fd >= 0);
}

static void open_range(struct save *save, uint64_t offset, uint64_t length)
{
    open_file(save, O_RDWR);
    hapax_reader_close(save->reader);
    save->position = save->skipped = 0;
    assert_ok(hapax_reader_open(save->rig.store, &name, &save->reader));
    assert_ok(hapax_reader_range(save->reader, offset, length));
    assert_ok(hapax_reader_prefill(save->reader, save->fd, &save->accepted));
}

static void start_whole(struct save *save, enum hapax_mode mode)
{
    start(save, mode);
    put_bytes(&save->rig, &name, SLICE(save->bytes, SIZE));
    open_range(save, 0, SIZE);
}

static void end(struct save *save)
{
    hapax_reader_close(save->reader);
    close(save->fd);
    rig_end(&save->rig);
    scratch_remove(save->directory);
    free(save->bytes);
}

static int copy_until(struct save *save, uint64_t position)
{
    for (size_t size = 1; size && save->position < position; save->position += size) {
        const void *data;
        int rc = hapax_reader_next(save->reader, &data, &size);
        if (rc != 0)
            return rc;
        if (data)
            assert_int_equal(pwrite(save->fd, data, size, (off_t)save->position), size);
        else
            save->skipped += size;
    }
    return 0;
}

static void read_file(const struct save *save, size_t size, struct buf *found)
{
    assert_ok(ftruncate(save->fd, (off_t)size));
    scratch_read(scratch_path(save->directory, "file"), found);
    assert_int_equal(found->size, size);
}

static void assert_saved(struct save *save, size_t offset, size_t size)
{
    struct buf found = {0};
    assert_ok(copy_until(save, UINT64_MAX));
    assert_int_equal(save->position, size);
    read_file(save, size, &found);
    assert_true(slice_equal(buf_slice(&found), SLICE(save->bytes + offset, size)));
    buf_free(&found);
}

/* Elsewhere the same calls must work, with every byte handed over. */
static bool can_prefill(const struct save *save)
{
    struct statfs system;
    assert_ok(fstatfs(save->fd, &system));
    return (system.f_type == EXT4_SUPER_MAGIC || system.f_type == XFS_SUPER_MAGIC) &&
           madvise(NULL, 0, MADV_POPULATE_WRITE) == 0;
}

TEST(any_range_arrives_whole_and_mostly_unaided)
{
    static const size_t ranges[][2] = {{0, SIZE}, {777, SIZE - 777}, {MIB, 12 * READ_WINDOW}};
    struct save save;
    start(&save, HAPAX_MODE_INLINE);
    put_bytes(&save.rig, &name, SLICE(save.bytes, SIZE));
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        open_range(&save, ranges[i][0], ranges[i][1]);
        assert_saved(&save, ranges[i][0], ranges[i][1]);
        assert_int_equal(save.skipped > ranges[i][1] / 2, can_prefill(&save));
    }
    open_range(&save, 5, 3 * READ_WINDOW);
    assert_saved(&save, 5, 3 * READ_WINDOW);
    assert_false(save.accepted);
    assert_int_equal(save.skipped, 0);
    end(&save);
}

TEST(zeros_in_and_beside_prefilled_stretches_take_no_space)
{
    static const size_t holes[][2] = {{5 * READ_WINDOW + 3 * PAGE, 64 * PAGE},
                                      {6 * READ_WINDOW - PAGE, 200 * PAGE},
                                      {11 * READ_WINDOW + PAGE, 100 * PAGE}};
    struct save save;
    struct stat status;
    size_t zeros = 0;
    start(&save, HAPAX_MODE_INLINE);
    for (size_t i = 0; i < COUNT_OF(holes); i++) {
        memset(save.bytes + holes[i][0], 0, holes[i][1]);
        zeros += holes[i][1];
    }
    put_bytes(&save.rig, &name, SLICE(save.bytes, SIZE));
    open_range(&save, 0, SIZE);
    assert_saved(&save, 0, SIZE);
    assert_int_equal(save.skipped > zeros + 2 * READ_WINDOW, can_prefill(&save));
    assert_ok(fsync(save.fd));
    assert_ok(fstat(save.fd, &status));
    if (save.accepted)
        assert_in_range(status.st_blocks * 512, SIZE - zeros, SIZE - zeros + 8 * PAGE);
    end(&save);
}

TEST(a_prefill_goes_on_after_its_data_has_moved)
{
    struct save save;
    start_whole(&save, HAPAX_MODE_DEFERRED);
    assert_ok(copy_until(&save, 6 * READ_WINDOW));
    assert_ok(hapax_tier_flush(save.rig.store, &name, NULL));
    assert_ok(hapax_tier_evict(save.rig.store, &name, 0, HAPAX_TO_END, NULL));
    run_gc(&save.rig);
    assert_saved(&save, 0, SIZE);
    end(&save);
}

static int spoil_blob(void *rig, uint64_t id)
{
    struct buf *blob = memory_blob(((struct rig *)rig)->memory, "", id);
    for (size_t at = 0; blob->size > MIB && at < blob->size; at += MIB)
        blob->data[at + PAGE < blob->size ? at + PAGE : at] ^= 1;
    return 0;
}

TEST(damaged_bytes_never_stay_in_the_file)
{
    struct save save;
    struct buf found = {0};
    start_whole(&save, HAPAX_MODE_INLINE);
    assert_ok(copy_until(&save, 6 * READ_WINDOW));
    assert_ok(backend_each_blob(save.rig.backend, "", spoil_blob, &save.rig));
    assert_fails(copy_until(&save, UINT64_MAX), EBADMSG);
    read_file(&save, SIZE, &found);
    assert_memory_equal(found.data, save.bytes, save.position);
    assert_int_equal(zero_prefix(slice_after(buf_slice(&found), save.position)),
                     SIZE - save.position);
    buf_free(&found);
    end(&save);
}

TEST(a_file_that_takes_over_the_descriptor_is_left_alone)
{
    struct save save;
    struct buf found = {0};
    start_whole(&save, HAPAX_MODE_INLINE);
    int given = save.fd;
    int other = open(scratch_path(save.directory, "other"), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    save.fd = dup(given);
    assert_int_equal(dup2(other, given), given);
    assert_saved(&save, 0, SIZE);
    scratch_read(scratch_path(save.directory, "other"), &found);
    assert_int_equal(found.size, 0);
    buf_free(&found);
    close(given);
    close(other);
    end(&save);
}

TEST(a_file_or_a_call_that_would_lose_bytes_is_refused)
{
    struct save save;
    size_t got;
    start_whole(&save, HAPAX_MODE_INLINE);
    assert_int_equal(hapax_reader_read(save.reader, save.bytes, 1, &got),
                     can_prefill(&save) ? -EINVAL : 0);
    assert_ok(hapax_reader_range(save.reader, 0, MIB));
    assert_ok(hapax_reader_read(save.reader, save.bytes, 1, &got));
    assert_fails(hapax_reader_prefill(save.reader, save.fd, &save.accepted), EINVAL);

    assert_ok(hapax_reader_range(save.reader, 0, MIB));
    assert_fails(hapax_reader_prefill(save.reader, -1, &save.accepted), EBADF);
    assert_int_equal(write(save.fd, "x", 1), 1);
    assert_fails(hapax_reader_prefill(save.reader, save.fd, &save.accepted), EINVAL);
    open_file(&save, O_WRONLY);
    assert_fails(hapax_reader_prefill(save.reader, save.fd, &save.accepted), EINVAL);
    open_file(&save, O_RDWR | O_APPEND);
    assert_fails(hapax_reader_prefill(save.reader, save.fd, &save.accepted), EINVAL);
    end(&save);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_range_arrives_whole_and_mostly_unaided),
        cmocka_unit_test(zeros_in_and_beside_prefilled_stretches_take_no_space),
        cmocka_unit_test(a_prefill_goes_on_after_its_data_has_moved),
        cmocka_unit_test(damaged_bytes_never_stay_in_the_file),
        cmocka_unit_test(a_file_that_takes_over_the_descriptor_is_left_alone),
        cmocka_unit_test(a_file_or_a_call_that_would_lose_bytes_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
