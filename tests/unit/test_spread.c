/* How operations spread over shards, with the shard counts of a store on Ceph. */
#include <stdio.h>
#include <string.h>

#include "memory_backend.h"
#include "object/store.h"
#include "unit.h"

#define PUTS 10000
#define SHARDS 32
#define BUCKET_SHARDS 16
#define SHARD_ROWS_MAX 100
#define TABLES (TABLE_FIRST_BUCKET + 64)

static _Atomic unsigned operations[TABLES][SHARDS];
static _Atomic bool counting;

static int count_operation(void *context, struct memory_op *op)
{
    (void)context;
    if (counting && op->kind <= MEMORY_DROP)
        operations[op->shard.table < TABLES ? op->shard.table : TABLES - 1][op->shard.index]++;
    return 0;
}

/* Tiny objects and chunked ones; a third of them repeat another's content. */
static void put_objects(struct hapax_store *store)
{
    static uint8_t bytes[20000];
    for (unsigned i = 0; i < PUTS; i++) {
        char key[32];
        size_t size = i % 4 ? 100 : sizeof bytes;
        snprintf(key, sizeof key, "logs/2026/%06u", i);
        fill_random(i % 3 ? i : i / 24 * 24, bytes, size);
        assert_ok(hapax_put(store, &(struct hapax_name){"b", key}, bytes, size, NULL, NULL, NULL));
    }
}

static struct hapax_store *open_remote(struct memory *memory, struct backend **backend)
{
    static struct runtime runtime;
    struct driver *driver;
    struct hapax_store *store;
    runtime = runtime_system(1);
    assert_ok(memory_open_driver(memory, count_operation, NULL, &driver));
    driver->traits = (struct backend_traits){.remote = true, .shard_rows_max = SHARD_ROWS_MAX};
    assert_ok(backend_from_driver(driver, backend));
    assert_ok(store_init(*backend, &runtime, NULL));
    assert_ok(store_open(*backend, &runtime, NULL, &store));
    return store;
}

TEST(no_shard_is_hot_under_puts_into_one_bucket)
{
    struct memory *memory = memory_create();
    struct backend *backend;
    struct hapax_store *store = open_remote(memory, &backend);
    assert_ok(hapax_bucket_create(store, "b", NULL));
    counting = true;
    put_objects(store);
    hapax_close(store);
    counting = false;
    unsigned busy_tables = 0;
    for (unsigned table = 0; table < TABLES; table++) {
        uint64_t sum = 0;
        uint64_t most = 0;
        for (unsigned shard = 0; shard < SHARDS; shard++) {
            sum += operations[table][shard];
            most = max_u64(most, operations[table][shard]);
        }
        if (sum < PUTS / 100)
            continue;
        busy_tables++;
        assert_in_range(most * (table < TABLE_FIRST_BUCKET ? SHARDS : BUCKET_SHARDS), sum, 3 * sum);
    }
    assert_int_equal(busy_tables, 3); /* packs, hints and the bucket */
    backend_close(backend);
    memory_destroy(memory);
}

static void note_warning(void *count, const char *message)
{
    assert_non_null(strstr(message, "large omap"));
    ++*(unsigned *)count;
}

TEST(df_warns_before_a_shard_has_too_many_rows)
{
    struct memory *memory = memory_create();
    struct backend *backend;
    struct hapax_store *store = open_remote(memory, &backend);
    struct hapax_usage usage;
    unsigned warnings = 0;
    struct hapax_df_options options = {.warning = note_warning, .context = &warnings};
    assert_ok(hapax_bucket_create(store, "b", &(struct hapax_bucket_config){.shards = 1}));
    for (unsigned rows = 0; rows < SHARD_ROWS_MAX; rows++) {
        char key[16];
        snprintf(key, sizeof key, "%u", rows);
        assert_ok(hapax_put(store, &(struct hapax_name){"b", key}, "x", 1, NULL, NULL, NULL));
        assert_ok(hapax_df(store, &options, &usage));
        if (warnings)
            break;
    }
    assert_in_range(usage.objects, SHARD_ROWS_MAX / 4, SHARD_ROWS_MAX - 10);
    hapax_close(store);
    backend_close(backend);
    memory_destroy(memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_shard_is_hot_under_puts_into_one_bucket),
        cmocka_unit_test(df_warns_before_a_shard_has_too_many_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
