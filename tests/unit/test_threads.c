/* Many threads on one handle, with every pool at work. `make tsan` runs it under ThreadSanitizer.
 */
#include "unit.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hapax/hapax.h"
#include "scratch.h"

#define CLIENTS 3
#define ROUNDS 3
#define LARGE (5 * MIB) /* several segments, packs and windows */

static struct hapax_store *store;
static atomic_int failures;

/* cmocka's own checks are for the main thread alone. */
#define CHECK(call) check(call, #call)

static void check(int rc, const char *what)
{
    if (rc != 0 && !failures++)
        fprintf(stderr, "%s gave %d: %s\n", what, rc, hapax_error_message());
}

static int compare(const struct hapax_name *name, const uint8_t *wanted, size_t size)
{
    struct hapax_reader *reader;
    uint8_t *found = malloc(size + 1);
    size_t got = 0;
    if (!found)
        return -ENOMEM;
    int rc = hapax_reader_open(store, name, &reader);
    if (rc == 0)
        rc = hapax_reader_read(reader, found, size + 1, &got);
    if (rc == 0)
        rc = got != size || memcmp(found, wanted, size) != 0;
    hapax_reader_close(reader);
    free(found);
    return rc;
}

static int accept_any(void *context, const struct hapax_object *object, const void *data)
{
    (void)context, (void)object, (void)data;
    return 0;
}

static void *run_client(void *key)
{
    uint8_t *bytes = malloc(LARGE);
    for (unsigned round = 0; bytes && round < ROUNDS; round++) {
        struct hapax_name name = {round % 2 ? "deferred" : "inline", key};
        size_t size = round ? 100 * KIB : LARGE;
        fill_random(round, bytes, size);
        CHECK(hapax_put(store, &name, bytes, size, NULL, NULL, NULL));
        CHECK(compare(&name, bytes, size));
        bytes[1000] ^= *(const uint8_t *)key;
        CHECK(hapax_edit(store, &name, &(struct hapax_edit){.size = 40 * KIB, .data = bytes}, 1,
                         NULL, NULL));
        CHECK(hapax_tier_flush(store, &name, NULL));
        CHECK(hapax_get_many(store, name.bucket, NULL, accept_any, NULL));
        CHECK(compare(&name, bytes, size));
    }
    CHECK(!bytes);
    free(bytes);
    return NULL;
}

static void *run_upkeep(void *unused)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        struct hapax_scrub_report report = {0};
        CHECK(hapax_dedup_start(store, &(struct hapax_dedup_options){.exec = true}, NULL));
        CHECK(hapax_dedup_work(store, NULL));
        CHECK(hapax_gc(store, NULL, NULL));
        CHECK(hapax_scrub(store, &(struct hapax_scrub_options){.deep = true}, &report));
        CHECK(report.damage_left != 0);
    }
    return unused;
}

TEST(writers_readers_and_upkeep_share_one_handle)
{
    static char keys[CLIENTS][2] = {"x", "y", "z"};
    char path[PATH_MAX];
    pthread_t threads[CLIENTS + 1];
    scratch_make(path);
    assert_ok(hapax_init(path, NULL));
    assert_ok(hapax_open(path, &(struct hapax_open_options){.threads = 3, .write_bytes = 16 * MIB},
                         &store));
    assert_ok(hapax_bucket_create(store, "inline", NULL));
    assert_ok(hapax_bucket_create(store, "deferred",
                                  &(struct hapax_bucket_config){.mode = HAPAX_MODE_DEFERRED}));
    for (size_t i = 0; i < CLIENTS; i++)
        assert_ok(pthread_create(&threads[i], NULL, run_client, keys[i]));
    assert_ok(pthread_create(&threads[CLIENTS], NULL, run_upkeep, NULL));
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        assert_ok(pthread_join(threads[i], NULL));
    run_upkeep(NULL);
    hapax_close(store);
    scratch_remove(path);
    assert_int_equal(failures, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(writers_readers_and_upkeep_share_one_handle)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
