/* Power cuts at every write and sync of the backend in a directory. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "backend/backend.h"
#include "flaky_disk.h"
#include "scratch.h"
#include "unit.h"

#define STEPS 16

/* Step n writes n in every row, so a state is a number; then it does one more thing. */
static const struct {
    unsigned flags;
    enum {
        NOTHING,
        PUT_BLOB,    /* n, at home and in another place */
        REMOVE_BLOB, /* n - 1 */
        EMPTY_BATCH,
        SHRINK,
        BACK_UP, /* the second with links to the first */
        REOPEN
    } then;
} steps[STEPS + 1] = {
    {0},
    {BATCH_LAZY, EMPTY_BATCH},
    {0, PUT_BLOB},
    {BATCH_LAZY, REMOVE_BLOB},
    {BATCH_LAZY, NOTHING},
    {BATCH_LAZY, SHRINK},
    {0, PUT_BLOB},
    {BATCH_LAZY, REOPEN},
    {0, NOTHING},
    {BATCH_LAZY, NOTHING},
    {0, SHRINK},
    {BATCH_LAZY, PUT_BLOB},
    {0, REMOVE_BLOB},
    {BATCH_LAZY, NOTHING},
    {BATCH_LAZY, EMPTY_BATCH},
    {0, BACK_UP},
    {0, BACK_UP},
};

/* The events by which each promise had been made; 0 if it never was. */
static size_t created_at, durable_at[STEPS + 1], put_at[STEPS + 1], removed_at[STEPS + 1];
static size_t backed_up_at[STEPS + 1];
static struct buf other_place;
static char root[PATH_MAX];
static uint8_t bytes[20000];

static struct slice value_of(uint8_t step, uint8_t row)
{
    memset(bytes, step, sizeof bytes);
    return SLICE(bytes, row % 2 ? 700 : 1 + (size_t)(step * 7 + row) % 5 * 3000);
}

static void apply_step(struct backend *backend, uint8_t step)
{
    struct batch batch = {.flags = steps[step].flags};
    for (uint8_t row = 0; row < 8; row++)
        batch_set(&batch, SLICE(&row, 1), value_of(step, row));
    assert_ok(backend_apply_one(backend, &batch));
    batch_free(&batch);
    durable_at[step] = steps[step].flags ? 0 : disk_events();
}

static const char *backup_path(uint8_t step)
{
    return scratch_path(root, step == STEPS ? "second" : "first");
}

static int list_place(void *unused, struct buf *places)
{
    (void)unused;
    buf_put(places, SLICE(other_place.data, other_place.size + 1));
    return 0;
}

static int run_workload(void **state)
{
    (void)state;
    struct backend *backend;
    scratch_make(root);
    disk_watch(root);
    assert_ok(backend_open(scratch_path(root, "disk/store"),
                           &(struct backend_options){.create = true}, &backend));
    created_at = disk_events();
    assert_ok(backend_add_place(backend, scratch_path(root, "cold"), &other_place));
    for (uint8_t step = 1; step <= STEPS; step++) {
        apply_step(backend, step);
        if (steps[step].then == PUT_BLOB) {
            assert_ok(backend_put_blob(backend, buf_text(&other_place), step, value_of(step, 1)));
            assert_ok(backend_put_blob(backend, "", step, value_of(step, 1)));
            put_at[step] = disk_events();
        } else if (steps[step].then == REMOVE_BLOB) {
            assert_ok(backend_remove_blob(backend, "", step - 1));
            removed_at[step - 1] = disk_events();
        } else if (steps[step].then == EMPTY_BATCH) {
            assert_ok(backend_apply_one(backend, &(struct batch){0}));
            durable_at[step] = disk_events();
        } else if (steps[step].then == SHRINK) {
            assert_ok(backend_shrink(backend));
        } else if (steps[step].then == BACK_UP) {
            const char *earlier = step == STEPS ? backup_path(step - 1) : NULL;
            assert_ok(backend_backup(
                backend, &(struct backup_request){backup_path(step), earlier, list_place}));
            backed_up_at[step] = disk_events();
        } else if (steps[step].then == REOPEN) {
            backend_close(backend);
            assert_ok(backend_open(scratch_path(root, "disk/store"), NULL, &backend));
        }
    }
    backend_close(backend);
    disk_stop();
    scratch_remove(root);
    return 0;
}

static bool promised(size_t made_at, size_t cut_at)
{
    return made_at && made_at <= cut_at;
}

static int read_state(struct backend *backend, uint8_t *state)
{
    struct scan scan = {0};
    int rc = backend_scan(backend, &scan, 1);
    *state = scan.rows.count ? scan.rows.items[0].value.data[0] : 0;
    for (uint8_t row = 0; rc == 0 && *state && row < 8; row++)
        if (scan.rows.count != 8 || !slice_equal(scan.rows.items[row].value, value_of(*state, row)))
            rc = fail(EBADMSG, "a batch was torn");
    scan_free(&scan);
    return rc;
}

static bool has_blob(struct backend *backend, const char *place, uint8_t id)
{
    uint8_t out[700];
    struct blob_read read = {place, id, 0, sizeof out, out};
    return backend_read_blobs(backend, &read, 1) == 0 && read.result == 0 &&
           slice_equal(SLICE(out, sizeof out), value_of(id, 1));
}

static int check_promises(struct backend *backend, size_t at)
{
    uint8_t state;
    int rc = read_state(backend, &state);
    for (uint8_t step = 1; rc == 0 && step <= STEPS; step++) {
        bool present = has_blob(backend, "", step);
        bool may_be_gone = removed_at[step] && state > step;
        if (promised(durable_at[step], at) && state < step)
            return fail(ENOENT, "batch %d was lost", step);
        if (promised(put_at[step], at) &&
            (!(present || may_be_gone) || !has_blob(backend, buf_text(&other_place), step)))
            return fail(ENOENT, "blob %d was lost", step);
        if (promised(removed_at[step], at) && present)
            return fail(EEXIST, "blob %d came back", step);
    }
    if (rc == 0)
        rc = backend_check(backend);
    return rc < 0 ? rc : backend_put_blob(backend, "", 99, value_of(1, 1));
}

/* A backup is whole, or is no store. */
static int check_backup(uint8_t step, size_t at)
{
    struct backend *backend = NULL;
    uint8_t state;
    int rc = backend_open(backup_path(step), NULL, &backend);
    if (rc == -ENOENT && !promised(backed_up_at[step], at))
        return 0;
    if (rc == 0)
        rc = read_state(backend, &state);
    if (rc == 0 && (state != step || !has_blob(backend, "", 6) ||
                    !has_blob(backend, buf_text(&other_place), 6)))
        rc = fail(ENOENT, "backup %d is not whole", step);
    backend_close(backend);
    return rc;
}

/* The store comes back where it was, since places are recorded by path. */
static int survive(struct power_cut cut)
{
    struct backend *backend = NULL;
    assert_int_equal(mkdir(root, 0700), 0);
    disk_restore(cut, root);
    struct backend_options options = {.create = !promised(created_at, cut.at)};
    int rc = backend_open(scratch_path(root, "disk/store"), &options, &backend);
    if (rc == 0)
        rc = check_promises(backend, cut.at);
    backend_close(backend);
    for (uint8_t step = STEPS - 1; rc == 0 && step <= STEPS; step++)
        rc = check_backup(step, cut.at);
    scratch_remove(root);
    return rc;
}

TEST(a_cut_at_any_point_keeps_every_promise)
{
    uint64_t seeds = getenv("HAPAX_TEST_SLOW") ? 8 : 2;
    for (size_t at = 0; at <= disk_events(); at++)
        for (uint64_t seed = 0; seed < seeds; seed++)
            if (survive((struct power_cut){at, seed}) < 0)
                fail_msg("cut %zu, seed %d, before %s: %s", at, (int)seed, disk_describe(at),
                         hapax_error_message());
    print_message("%zu points, %zu of them syncs\n", disk_events() + 1, disk_syncs());
}

TEST(the_test_notices_each_file_and_directory_that_is_not_synced)
{
    static const char *const paths[] = {
        "",           "disk",
        "disk/store", "*/hapax.db.new",
        "*/hapax.db", "*/hapax.db-log",
        "*/packs",    "*/packs/*",
        "cold",       "cold/hapax-????????????????",
        "cold/*/*",
    };
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        size_t at = 0;
        while (survive((struct power_cut){at, 0, paths[i]}) == 0)
            if ((at += 7) > disk_events())
                fail_msg("nothing is lost without the syncs of '%s'", paths[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_at_any_point_keeps_every_promise),
        cmocka_unit_test(the_test_notices_each_file_and_directory_that_is_not_synced),
    };
    int failed = cmocka_run_group_tests(tests, run_workload, NULL);
    disk_forget();
    buf_free(&other_place);
    return failed;
}
