/* How operations spread over shards, with the shard counts of a store on Ceph. */
#include <stdio.h>
#include <string.h>

#include "hapax/upload.h"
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

static struct runtime runtime;

static void connect_remote(struct memory *memory, struct backend **backend)
{
    struct driver *driver;
    runtime = runtime_system(1);
    assert_ok(memory_open_driver(memory, count_operation, NULL, &driver));
    driver->traits = (struct backend_traits){.remote = true, .shard_rows_max = SHARD_ROWS_MAX};
    assert_ok(backend_from_driver(driver, backend));
}

static struct hapax_store *join_remote(struct memory *memory, struct backend **backend)
{
    struct hapax_store *store;
    connect_remote(memory, backend);
    assert_ok(store_open(*backend, &runtime, NULL, &store));
    return store;
}

static struct hapax_store *open_remote(struct memory *memory, struct backend **backend)
{
    connect_remote(memory, backend);
    assert_ok(store_init(*backend, &runtime, NULL));
    backend_close(*backend);
    return join_remote(memory, backend);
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

/* Gives what the part added to the store, and in *questions its operations on the hints. */
static uint64_t put_part(struct memory *memory, uint32_t number, struct slice bytes,
                         uint64_t *questions)
{
    const struct hapax_name name = {"b", "key"};
    char id[HAPAX_ID_MAX + 1];
    struct backend *backend;
    struct hapax_writer *writer;
    struct hapax_result result = {0};
    struct hapax_store *store = join_remote(memory, &backend);
    assert_ok(hapax_upload_create(store, &name, NULL, id));
    memset((void *)operations, 0, sizeof operations);
    counting = true;
    assert_ok(hapax_part_open(store, &name, id, number, NULL, &writer));
    assert_ok(hapax_writer_write(writer, bytes.data, bytes.size));
    assert_ok(hapax_writer_commit(writer, NULL, &result));
    counting = false;
    *questions = 0;
    for (unsigned shard = 0; shard < SHARDS; shard++)
        *questions += operations[TABLE_HINTS][shard];
    hapax_writer_close(writer);
    hapax_close(store);
    backend_close(backend);
    return result.stored_bytes;
}

TEST(a_late_part_asks_little_and_still_finds_its_like)
{
    static uint8_t bytes[8 * MIB];
    struct memory *memory = memory_create();
    struct backend *backend;
    struct hapax_store *store = open_remote(memory, &backend);
    uint64_t early, late;
    assert_ok(hapax_bucket_create(store, "b", NULL));
    hapax_close(store);
    backend_close(backend);
    fill_random(1, bytes, sizeof bytes);
    put_part(memory, 1, SLICE(bytes, sizeof bytes), &early);
    fill_random(2, bytes, sizeof bytes);
    put_part(memory, 9, SLICE(bytes, sizeof bytes), &late);
    assert_in_range(late, 1, early / 3);
    assert_in_range(put_part(memory, 9, SLICE(bytes + 100000, 7 * MIB), &late), 0, 200 * KIB);
    memory_destroy(memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_shard_is_hot_under_puts_into_one_bucket),
        cmocka_unit_test(df_warns_before_a_shard_has_too_many_rows),
        cmocka_unit_test(a_late_part_asks_little_and_still_finds_its_like),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
