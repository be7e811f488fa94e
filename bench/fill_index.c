/*
 * bench-fill-index STORE BUCKET COUNT: adds rows to a bucket's index for an estimate to read. Each
 * is the row of the real object BUCKET/model with another key, CRC and lineage; a quarter of them
 * are second copies. They hold no data, so the store is good for nothing else afterwards.
 */
#include <inttypes.h>
#include <stdio.h>

#include "object/entry.h"

#define ROWS_AT_ONCE 8000

static void add_row(struct scope *scope, const struct entry *model, uint64_t number,
                    struct batch *batches)
{
    char text[64];
    struct buf value = {0};
    struct record record = model->record;
    snprintf(text, sizeof text, "photos/%06" PRIu64 "/img_%09" PRIu64 ".jpg", number / 1000,
             number);
    record.content.crc = mix_u64(number % 4 ? number : number + 1);
    record.content.lineage = mix_u64(~number);
    record_encode(&record, &value);
    scope->failed |= value.failed;
    batch_set(&batches[bucket_shard(model->bucket, slice_of_text(text)).index],
              row_key(scope, ROW_HEAD, slice_of_text(text), NO_BYTES), buf_slice(&value));
    buf_free(&value);
}

static int add_rows(struct hapax_store *store, const struct entry *model, uint64_t first,
                    uint64_t end)
{
    struct layout layout = model->bucket->record.layout;
    struct scope scope = {.store = store};
    struct batch *batches = calloc(layout.shards, sizeof *batches);
    if (!batches)
        return fail_memory();
    for (uint32_t i = 0; i < layout.shards; i++)
        batches[i] = (struct batch){{layout.table, i}, BATCH_LAZY | BATCH_REPEATABLE};
    for (uint64_t number = first; number < end; number++)
        add_row(&scope, model, number, batches);
    int rc = scope.failed ? fail_memory() : backend_apply(store->backend, batches, layout.shards);
    for (uint32_t i = 0; i < layout.shards; i++)
        batch_free(&batches[i]);
    free(batches);
    scope_end(&scope);
    return rc;
}

static int fill(struct hapax_store *store, const char *bucket, uint64_t count)
{
    struct scope scope = {.store = store};
    struct entry *model;
    int rc = entry_find(&scope, &(struct hapax_name){bucket, "model"}, 0, &model);
    for (uint64_t first = 0; rc == 0 && first < count; first += ROWS_AT_ONCE)
        rc = add_rows(store, model, first, min_u64(first + ROWS_AT_ONCE, count));
    scope_end(&scope);
    return rc;
}

int main(int argc, char **argv)
{
    struct hapax_store *store = NULL;
    if (argc != 4) {
        fprintf(stderr, "usage: %s STORE BUCKET COUNT\n", argv[0]);
        return 2;
    }
    int rc = hapax_open(argv[1], NULL, &store);
    if (rc == 0)
        rc = fill(store, argv[2], strtoull(argv[3], NULL, 10));
    if (rc < 0)
        fprintf(stderr, "%s\n", hapax_error_message());
    hapax_close(store);
    return rc < 0;
}
