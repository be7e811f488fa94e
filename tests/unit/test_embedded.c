/* What the backend in a directory promises beyond the common contract. */
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "backend/backend.h"
#include "scratch.h"
#include "unit.h"

#define T(text) SLICE(text, sizeof(text) - 1)
#define IN(name) scratch_path(root, name)

static const struct shard shard = {1, 0};
static const struct backend_options creating = {.create = true};
static char root[PATH_MAX];
static struct backend *backend;

static int make_store(void **state)
{
    (void)state;
    scratch_make(root);
    return backend_open(IN("store"), &creating, &backend);
}

static void close_store(void)
{
    backend_close(backend);
    backend = NULL;
}

static int remove_store(void **state)
{
    (void)state;
    close_store();
    scratch_remove(root);
    return 0;
}

/* Row i has a value that follows from i. One in fifty is large. */
static struct slice value_of(uint32_t i)
{
    static uint8_t bytes[9000];
    size_t size = i % 50 ? 10 : sizeof bytes;
    fill_random(i, bytes, size);
    return SLICE(bytes, size);
}

static int change_rows(struct backend *store, uint32_t first, uint32_t end, bool remove)
{
    struct batch batch = {.shard = shard};
    for (uint32_t i = first; i < end; i++) {
        uint8_t key[4];
        store_u32(key, i);
        if (remove)
            batch_remove(&batch, SLICE(key, 4));
        else
            batch_set(&batch, SLICE(key, 4), value_of(i));
    }
    int rc = backend_apply_one(store, &batch);
    batch_free(&batch);
    return rc;
}

static int expect_next_row(void *context, struct row row)
{
    uint32_t *count = context;
    assert_int_equal(load_u32(row.key.data), *count);
    assert_true(slice_equal(row.value, value_of((*count)++)));
    return 0;
}

/* Fails the test for a wrong or missing row, and returns any error. */
static int read_rows(struct backend *store, uint32_t wanted)
{
    uint32_t count = 0;
    int rc = backend_each(store, shard, NO_BYTES, expect_next_row, &count);
    assert_true(rc < 0 || count == wanted);
    return rc;
}

TEST(only_create_makes_anything)
{
    struct backend *other = NULL;
    assert_fails(backend_open(IN("none"), NULL, &other), ENOENT);
    assert_int_equal(hapax_error_reason(), HAPAX_REASON_NO_STORE);
    assert_int_equal(mkdir(IN("none"), 0777), 0);
    assert_fails(backend_open(IN("none"), NULL, &other), ENOENT);
    assert_int_equal(rmdir(IN("none")), 0);
    assert_fails(backend_open(root, &creating, &other), ENOTEMPTY);
    assert_fails(backend_open("s3://bucket", &creating, &other), EINVAL);
    assert_fails(backend_open("", &creating, &other), EINVAL);
}

TEST(packs_that_lost_their_database_are_not_taken_for_an_empty_directory)
{
    assert_ok(backend_put_blob(backend, "", 1, T("precious")));
    close_store();
    assert_int_equal(unlink(IN("store/hapax.db")) | unlink(IN("store/reserve")), 0);
    assert_fails(backend_open(IN("store"), &creating, &backend), ENOTEMPTY);
}

static int no_places(void *unused, struct buf *places)
{
    (void)unused, (void)places;
    return 0;
}

TEST(other_users_cannot_enter_a_store_its_places_or_its_backups)
{
    struct buf place = {0};
    assert_int_equal(mkdir(IN("open"), 0777) | chmod(IN("open"), 0777), 0);
    assert_ok(backend_add_place(backend, IN("cold"), &place));
    assert_ok(backend_backup(backend, &(struct backup_request){IN("open"), NULL, no_places}));
    const char *directories[] = {IN("store"), IN("open"), buf_text(&place)};
    for (size_t i = 0; i < COUNT_OF(directories); i++) {
        struct stat status;
        assert_int_equal(stat(directories[i], &status), 0);
        assert_int_equal(status.st_mode & S_IRWXO, 0);
    }
    buf_free(&place);
}

TEST(a_store_that_was_emptied_is_small_again)
{
    close_store();
    uint64_t empty = scratch_bytes(IN("store"));
    assert_in_range(empty, 1, 300 * KIB);
    assert_ok(backend_open(IN("store"), NULL, &backend));
    assert_ok(change_rows(backend, 0, 40000, false));
    assert_ok(change_rows(backend, 0, 40000, false));
    assert_ok(change_rows(backend, 0, 20000, true));
    assert_ok(backend_drop(backend, shard));
    assert_ok(backend_shrink(backend));
    assert_in_range(scratch_bytes(IN("store/hapax.db-log")), 0, 0);
    close_store();
    assert_int_equal(scratch_bytes(IN("store")), empty);
}

TEST(damage_anywhere_in_the_database_is_an_error_never_a_wrong_or_missing_row)
{
    enum {
        ROWS = 600
    };
    struct buf whole = {0};
    struct buf hurt = {0};
    assert_ok(change_rows(backend, 0, ROWS, false));
    close_store();
    scratch_read(IN("store/hapax.db"), &whole);
    uint64_t seed = 1;
    for (size_t trial = 0; trial < 100 + 4 * whole.size / 4096; trial++) {
        size_t page = trial < 100 ? 0 : (trial - 100) / 4 * 4096;
        buf_clear(&hurt);
        buf_put(&hurt, buf_slice(&whole));
        if (trial < 100 || trial % 4 == 0)
            hurt.data[trial < 100 ? trial : page + next_random(&seed) % 4096] ^= 1 << trial % 8;
        else if (trial % 4 == 1)
            memset(hurt.data + page, 0, 4096);
        else if (trial % 4 == 2)
            memcpy(hurt.data + page, whole.data + (page + 4096) % whole.size, 4096);
        else
            hurt.size = page;
        scratch_write(IN("store/hapax.db"), buf_slice(&hurt));
        int rc = backend_open(IN("store"), NULL, &backend);
        if (rc == 0) {
            rc = read_rows(backend, ROWS);
            assert_true(rc == 0 || rc == -EBADMSG);
            rc = backend_check(backend);
        }
        assert_fails(rc, EBADMSG);
        close_store();
    }
    buf_free(&whole);
    buf_free(&hurt);
}

static void expect_success(pid_t child)
{
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

TEST(plain_sqlite_cannot_harm_what_a_killed_process_left)
{
    close_store();
    pid_t child = fork();
    if (!child)
        _exit(backend_open(IN("store"), NULL, &backend) || change_rows(backend, 0, 100, false));
    expect_success(child);
    sqlite3 *plain;
    sqlite3_open(IN("store/hapax.db"), &plain);
    assert_int_equal(sqlite3_exec(plain, "SELECT * FROM row", NULL, NULL, NULL), SQLITE_NOTADB);
    sqlite3_close(plain);
    assert_ok(backend_open(IN("store"), NULL, &backend));
    assert_ok(read_rows(backend, 100));
}

/* Each round opens and closes the store, so that the log comes and goes under the others. */
static int add_rows_as_a_process(uint32_t first)
{
    int rc = 0;
    for (uint32_t i = first; rc == 0 && i < first + 250; i += 10) {
        rc = backend_open(IN("shared"), &creating, &backend);
        if (rc == 0)
            rc = change_rows(backend, i, i + 10, false);
        if (rc == 0 && i % 50 == 0)
            rc = backend_shrink(backend);
        close_store();
    }
    if (rc < 0)
        print_error("%s\n", hapax_error_message());
    return rc < 0;
}

TEST(processes_make_and_use_one_store_at_once)
{
    close_store();
    pid_t children[4];
    for (uint32_t i = 0; i < 4; i++) {
        children[i] = fork();
        if (!children[i])
            _exit(add_rows_as_a_process(i * 250));
    }
    for (int i = 0; i < 4; i++)
        expect_success(children[i]);
    assert_ok(backend_open(IN("shared"), NULL, &backend));
    assert_ok(read_rows(backend, 1000));
    assert_ok(backend_check(backend));
}

TEST(a_writer_that_is_stopped_holds_up_no_reader_and_other_writers_are_told)
{
    assert_ok(change_rows(backend, 0, 10, false));
    close_store();
    int lock = open(IN("store"), O_RDONLY);
    assert_int_equal(flock(lock, LOCK_EX), 0);
    assert_ok(backend_open(IN("store"), &(struct backend_options){.timeout_ms = 20}, &backend));
    assert_fails(change_rows(backend, 10, 20, false), EBUSY);
    assert_ok(read_rows(backend, 10));
    close(lock);
    assert_ok(change_rows(backend, 10, 20, false));
}

TEST(a_missing_place_is_not_taken_for_missing_blobs)
{
    uint8_t byte;
    uint64_t size;
    struct blob_read read = {"", 1, 0, 1, &byte};
    assert_int_equal(rmdir(IN("store/packs")), 0);
    assert_fails(backend_read_blobs(backend, &read, 1), ENODEV);
    assert_fails(backend_blob_size(backend, "", 1, &size), ENODEV);
    assert_fails(backend_put_blob(backend, "", 1, T("x")), ENODEV);
    assert_fails(backend_remove_blob(backend, "", 1), ENODEV);
    assert_fails(backend_each_blob(backend, "", NULL, NULL), ENODEV);
}

static bool remove_everything(void *place, uint64_t done, uint64_t total)
{
    assert_int_equal(total, 6);
    for (uint64_t id = 1; done == 1 && id <= 3; id++) {
        assert_ok(backend_remove_blob(backend, "", id));
        assert_ok(backend_remove_blob(backend, place, id));
        assert_ok(backend_put_blob(backend, "", 10 + id, T("too late")));
    }
    assert_ok(change_rows(backend, 0, 300, true));
    assert_ok(backend_shrink(backend));
    return true;
}

static int list_place(void *place, struct buf *places)
{
    buf_put(places, SLICE(place, strlen(place) + 1));
    return 0;
}

TEST(a_backup_keeps_its_moment_while_all_is_removed)
{
    struct buf recorded = {0};
    struct backend *copy;
    uint64_t size;
    assert_ok(backend_add_place(backend, IN("cold"), &recorded));
    const char *place = buf_text(&recorded);
    for (uint64_t id = 1; id <= 3; id++) {
        assert_ok(backend_put_blob(backend, "", id, T("hot")));
        assert_ok(backend_put_blob(backend, place, id, T("cold")));
    }
    assert_ok(change_rows(backend, 0, 300, false));
    char to[PATH_MAX];
    snprintf(to, sizeof to, "%s", IN("copy"));
    struct backup_request request = {
        to, NULL, list_place, recorded.data, remove_everything, recorded.data};
    assert_ok(backend_backup(backend, &request));
    assert_fails(backend_backup(backend, &request), ENOTEMPTY);
    assert_int_equal(scratch_bytes(IN("cold")), 0);
    assert_int_equal(scratch_bytes(IN("store/packs")), 3 * strlen("too late"));
    assert_ok(backend_open(to, NULL, &copy));
    assert_ok(read_rows(copy, 300));
    assert_ok(backend_check(copy));
    assert_int_equal(scratch_bytes(IN("copy/packs")), 3 * strlen("hot"));
    for (uint64_t id = 1; id <= 3; id++)
        assert_ok(backend_blob_size(copy, place, id, &size));
    backend_close(copy);
    buf_free(&recorded);
}

int main(void)
{
#define CASE(name) cmocka_unit_test_setup_teardown(name, make_store, remove_store)
    const struct CMUnitTest tests[] = {
        CASE(only_create_makes_anything),
        CASE(packs_that_lost_their_database_are_not_taken_for_an_empty_directory),
        CASE(other_users_cannot_enter_a_store_its_places_or_its_backups),
        CASE(a_store_that_was_emptied_is_small_again),
        CASE(damage_anywhere_in_the_database_is_an_error_never_a_wrong_or_missing_row),
        CASE(plain_sqlite_cannot_harm_what_a_killed_process_left),
        CASE(processes_make_and_use_one_store_at_once),
        CASE(a_writer_that_is_stopped_holds_up_no_reader_and_other_writers_are_told),
        CASE(a_missing_place_is_not_taken_for_missing_blobs),
        CASE(a_backup_keeps_its_moment_while_all_is_removed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
