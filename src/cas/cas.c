#include "cas/cas.h"

#include <string.h>

#include "base/cache.h"
#include "base/isa.h"
#include "cas/catalog.h"
#include "cas/domain.h"
#include "cas/heartbeat.h"
#include "cas/hint.h"
#include "cas/write_queue.h"

#define STORE_KEY slice_of_text("store")
#define CROWD_LIMIT 50000
#define WAITER_THREADS 32

void layout_encode(struct layout layout, struct buf *out)
{
    buf_put_varint(out, layout.table);
    buf_put_varint(out, layout.generation);
    buf_put_varint(out, layout.shards);
}

struct layout layout_decode(struct cursor *cursor)
{
    struct layout layout;
    layout.table = (uint32_t)cursor_varint_max(cursor, UINT32_MAX);
    layout.generation = (uint32_t)cursor_varint_max(cursor, UINT32_MAX);
    layout.shards = (uint32_t)cursor_varint_max(cursor, SHARDS_MAX);
    if (!layout.shards) {
        cursor->failed = true;
        layout.shards = 1;
    }
    return layout;
}

static int apply_first_rows(struct backend *backend, struct slice store_row, const char *place)
{
    struct batch batch = {CATALOG_SHARD, BATCH_REPEATABLE};
    struct buf found = {0};
    batch_guard(&batch, STORE_KEY, NO_BYTES);
    batch_set(&batch, STORE_KEY, store_row);
    int rc = class_put_default(place, &batch);
    if (!rc)
        rc = domain_put_default(&batch);
    if (!rc)
        rc = backend_apply_one(backend, &batch);
    if (rc == -ECANCELED) {
        rc = backend_get_one(backend, CATALOG_SHARD, STORE_KEY, &found);
        if (!rc && !slice_equal(buf_slice(&found), store_row))
            rc = fail(EEXIST, "a store is there already");
    }
    buf_free(&found);
    batch_free(&batch);
    return rc;
}

int cas_init(struct backend *backend, struct runtime *runtime,
             const struct hapax_init_options *options)
{
    struct hapax_init_options chosen = options ? *options : (struct hapax_init_options){0};
    bool remote = backend_traits(backend).remote;
    if (chosen.shards > SHARDS_MAX || chosen.bucket_shards > SHARDS_MAX)
        return fail(EINVAL, "a table has at most %d shards", SHARDS_MAX);
    if (chosen.data_pool && !remote)
        return fail(EINVAL, "only a store on RADOS has a data pool: add a storage class instead");
    if (!chosen.shards)
        chosen.shards = remote ? 32 : 1;
    if (!chosen.bucket_shards)
        chosen.bucket_shards = remote ? 16 : 1;

    struct buf row = {0};
    struct buf place = {0};
    buf_put_u32(&row, FORMAT_VERSION);
    buf_put_u64(&row, runtime_id(runtime));
    layout_encode((struct layout){TABLE_PACKS, 1, chosen.shards}, &row);
    layout_encode((struct layout){TABLE_HINTS, 1, chosen.shards}, &row);
    layout_encode((struct layout){TABLE_COUNTS, 1, chosen.bucket_shards}, &row);
    buf_put_varint(&row, chosen.bucket_shards);
    int rc = buf_status(&row);
    if (!rc && chosen.data_pool)
        rc = backend_add_place(backend, chosen.data_pool, &place);
    if (!rc)
        rc = buf_text(&place) ? apply_first_rows(backend, buf_slice(&row), (const char *)place.data)
                              : fail_memory();
    buf_free(&place);
    buf_free(&row);
    return rc;
}

static int decode_store_row(struct slice value, struct cas *cas)
{
    if (!value.size)
        return fail_because(ENOENT, HAPAX_REASON_NO_STORE, "no store is there: make one with init");
    struct cursor cursor = CURSOR(value);
    uint32_t format = cursor_u32(&cursor);
    if (format > FORMAT_VERSION)
        return fail(EPROTO,
                    "the store has format %u, newer than format %d that this Hapax reads: "
                    "upgrade Hapax",
                    format, FORMAT_VERSION);
    cursor_u64(&cursor); /* the store's id */
    cas->packs = layout_decode(&cursor);
    cas->hints = layout_decode(&cursor);
    cas->counts = layout_decode(&cursor);
    cas->bucket_shards = (uint32_t)cursor_varint_max(&cursor, SHARDS_MAX);
    return cursor_finish(&cursor, "the store's own row");
}

static int read_store_row(struct cas *cas)
{
    struct buf value = {0};
    int rc = backend_get_one(cas->backend, CATALOG_SHARD, STORE_KEY, &value);
    if (!rc)
        rc = decode_store_row(buf_slice(&value), cas);
    buf_free(&value);
    return rc;
}

static int start_parts(struct cas *cas, size_t cache_bytes)
{
    /* Two workers more than cores, since a segment also waits for look-ups and holds. */
    unsigned threads = cas->runtime->threads;
    size_t share = cache_bytes / 16;
    int rc = pool_create(threads ? threads + 2 : 0, &cas->workers);
    if (!rc)
        rc = pool_create(threads ? WAITER_THREADS : 0, &cas->waiters);
    if (!rc)
        rc = catalog_open(&cas->catalog);
    if (!rc)
        rc = cache_create(8 * share, &cas->frame_cache);
    if (!rc)
        rc = cache_create(4 * share, &cas->pack_cache);
    if (!rc)
        rc = cache_create(2 * share, &cas->node_cache);
    if (!rc)
        rc = hint_cache_create(2 * share, &cas->hint_cache);
    if (!rc)
        rc = hint_queue_create(&cas->hint_queue);
    if (!rc)
        rc = write_queue_create(&cas->write_queue);
    return rc ? rc : heartbeat_create(cas, &cas->heartbeat);
}

int cas_open(struct backend *backend, struct runtime *runtime,
             const struct hapax_open_options *options, struct cas **cas)
{
    struct hapax_open_options chosen = options ? *options : (struct hapax_open_options){0};
    struct cas *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->backend = backend;
    made->runtime = runtime;
    size_t write_bytes = backend_traits(backend).remote ? 160 * MIB : 64 * MIB;
    made->write_bytes = chosen.write_bytes ? chosen.write_bytes : write_bytes;
    made->segment_max = SIZE_MAX;
    made->crowd_limit = CROWD_LIMIT;
    made->has_key = chosen.key != NULL;
    if (chosen.key)
        memcpy(made->key, chosen.key, sizeof made->key);
    int rc = isa_check();
    if (!rc)
        rc = read_store_row(made);
    if (!rc)
        rc = start_parts(made, chosen.cache_bytes ? chosen.cache_bytes : 32 * MIB);
    if (rc)
        cas_close(made);
    else
        *cas = made;
    return rc;
}

void cas_close(struct cas *cas)
{
    if (!cas)
        return;
    heartbeat_destroy(cas->heartbeat);
    if (cas->hint_queue)
        cas_flush_hints(cas);
    write_queue_destroy(cas->write_queue);
    hint_queue_destroy(cas->hint_queue);
    hint_cache_destroy(cas->hint_cache);
    cache_destroy(cas->node_cache);
    cache_destroy(cas->pack_cache);
    cache_destroy(cas->frame_cache);
    catalog_close(cas->catalog);
    pool_destroy(cas->waiters);
    pool_destroy(cas->workers);
    explicit_bzero(cas->key, sizeof cas->key);
    free(cas);
}

int cas_ping(struct cas *cas)
{
    struct cas probe = {.backend = cas->backend};
    const struct storage_class *standard = NULL;
    uint64_t size = 0;
    int rc = read_store_row(&probe);
    if (!rc)
        rc = class_by_name(cas, DEFAULT_CLASS, &standard);
    if (rc)
        return rc;
    /* No blob has this id, but a place that is gone gives another error. */
    rc = backend_blob_size(cas->backend, standard->place, 0, &size);
    return rc == -ENOENT ? 0 : rc;
}
