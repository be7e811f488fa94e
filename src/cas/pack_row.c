#include "cas/pack_row.h"

#include <inttypes.h>

#include "base/cache.h"

struct id_key id_key(uint8_t kind, uint64_t id)
{
    struct id_key key = {{kind}};
    store_u64(key.bytes + 1, id);
    return key;
}

void id_row_set(enum pack_table_row kind, uint64_t id, struct slice value, struct batch *batch)
{
    struct id_key key = id_key(kind, id);
    batch_set(batch, KEY_SLICE(key), value);
}

void id_row_remove(enum pack_table_row kind, uint64_t id, struct batch *batch)
{
    struct id_key key = id_key(kind, id);
    batch_remove(batch, KEY_SLICE(key));
}

int apply_and_free(struct cas *cas, struct batch *batch)
{
    int rc = backend_apply_one(cas->backend, batch);
    batch_free(batch);
    return rc;
}

int request_remove(struct cas *cas, struct shard shard, struct slice key, struct slice served)
{
    struct batch batch = {shard, BATCH_UPKEEP};
    batch_guard(&batch, key, served);
    batch_remove(&batch, key);
    int rc = apply_and_free(cas, &batch);
    return rc == -ECANCELED ? 0 : rc;
}

struct shard pack_shard(const struct cas *cas, uint64_t id)
{
    return layout_shard(cas->packs, mix_u64(id / PACKS_IN_A_ROW));
}

struct table_walk {
    struct shard shard;
    pack_table_fn *each;
    void *context;
};

static int show_row(void *context, struct row row)
{
    const struct table_walk *walk = context;
    if (row.key.size < sizeof(struct id_key))
        return fail(EBADMSG, "a key in the pack table is damaged");
    return walk->each(walk->context, walk->shard, load_u64(row.key.data + 1), row.value);
}

int pack_table_each(struct cas *cas, enum pack_table_row kind, pack_table_fn *each, void *context)
{
    uint8_t prefix = kind;
    int rc = 0;
    for (uint32_t i = 0; !rc && i < cas->packs.shards; i++) {
        struct table_walk walk = {{cas->packs.table, i}, each, context};
        rc = backend_each(cas->backend, walk.shard, SLICE(&prefix, 1), show_row, &walk);
    }
    return rc;
}

static int list_id(void *context, struct shard shard, uint64_t id, struct slice value)
{
    (void)shard;
    (void)value;
    return id_list_add(context, id);
}

int pack_table_ids(struct cas *cas, struct id_list *ids)
{
    return pack_table_each(cas, ROW_PACK, list_id, ids);
}

void pack_row_encode(const struct pack_row *row, struct buf *out)
{
    const uint64_t numbers[] = {
        row->flags,       row->domain_id,          row->class_id,    row->offset,
        row->frames_size, row->toc_size,           row->chunk_count, row->stored_count,
        row->sizes.plain, row->sizes.plain_stored, row->sizes.delta, row->sizes.delta_stored,
    };
    buf_put_u64(out, row->revision);
    buf_put_u64(out, row->blob);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        buf_put_varint(out, numbers[i]);
    ordinals_encode(&row->dead, out);
    ordinals_encode(&row->closing, out);
    ordinals_encode(&row->damaged, out);
}

int pack_row_decode(struct slice value, struct pack_row *row)
{
    *row = (struct pack_row){0};
    if (!value.size)
        return 0;
    struct cursor cursor = CURSOR(value);
    row->revision = cursor_u64(&cursor);
    row->blob = cursor_u64(&cursor);
    row->flags = (uint32_t)cursor_varint_max(&cursor, PACK_FLAGS_ALL);
    row->domain_id = (uint32_t)cursor_varint_max(&cursor, UINT32_MAX);
    row->class_id = (uint32_t)cursor_varint_max(&cursor, UINT32_MAX);
    row->offset = (uint32_t)cursor_varint_max(&cursor, BLOB_SIZE_MAX);
    row->frames_size = (uint32_t)cursor_varint_max(&cursor, BLOB_SIZE_MAX);
    row->toc_size = (uint32_t)cursor_varint_max(&cursor, ROW_VALUE_MAX);
    row->chunk_count = (uint32_t)cursor_varint_max(&cursor, PACK_CHUNKS_MAX);
    row->stored_count = (uint32_t)cursor_varint_max(&cursor, row->chunk_count);
    row->sizes.plain = cursor_varint(&cursor);
    row->sizes.plain_stored = cursor_varint(&cursor);
    row->sizes.delta = cursor_varint(&cursor);
    row->sizes.delta_stored = cursor_varint(&cursor);
    row->dead = ordinals_decode(&cursor);
    row->closing = ordinals_decode(&cursor);
    row->damaged = ordinals_decode(&cursor);
    cursor.failed |= !row->revision;
    return cursor_finish(&cursor, "a pack's row");
}

int pack_row_read(struct cas *cas, uint64_t id, struct pack_row *row)
{
    struct id_key key = id_key(ROW_PACK, id);
    struct buf value = {0};
    int rc = backend_get_one(cas->backend, pack_shard(cas, id), KEY_SLICE(key), &value);
    if (!rc)
        rc = pack_row_decode(buf_slice(&value), row);
    buf_free(&value);
    return wrap(rc, "pack %016" PRIx64, id);
}

static void add_step(void (*step)(struct batch *, struct slice, struct slice), uint64_t id,
                     const struct pack_row *row, struct batch *batch)
{
    struct id_key key = id_key(ROW_PACK, id);
    struct buf value = {0};
    if (row->revision)
        pack_row_encode(row, &value);
    batch->steps.failed |= value.failed;
    step(batch, KEY_SLICE(key), buf_slice(&value));
    buf_free(&value);
}

void pack_row_guard(uint64_t id, const struct pack_row *row, struct batch *batch)
{
    add_step(batch_guard, id, row, batch);
}

void pack_row_replace(struct cas *cas, uint64_t id, const struct pack_row *before,
                      struct pack_row *after, struct batch *batch)
{
    pack_row_guard(id, before, batch);
    after->revision = runtime_id(cas->runtime);
    add_step(batch_set, id, after, batch);
    cache_forget(cas->pack_cache, id, 0);
}

int pack_row_update(struct cas *cas, uint64_t id, bool (*change)(void *context, struct pack_row *),
                    void *context)
{
    for (unsigned attempt = 0; attempt < RACES_MAX; attempt++) {
        runtime_back_off(cas->runtime, attempt);
        struct pack_row before;
        int rc = pack_row_read(cas, id, &before);
        if (rc || !before.revision)
            return rc;
        struct pack_row after = before;
        if (!change(context, &after))
            return 0;
        struct batch batch = {pack_shard(cas, id), BATCH_FREES | BATCH_REPEATABLE};
        pack_row_replace(cas, id, &before, &after, &batch);
        rc = apply_and_free(cas, &batch);
        if (rc != -ECANCELED)
            return rc;
    }
    return fail(EAGAIN, "pack %016" PRIx64 " keeps being changed by others", id);
}

struct ordinals pack_row_live(const struct pack_row *row)
{
    struct ordinals live = ordinals_below(row->chunk_count);
    ordinals_subtract(&live, &row->dead);
    return live;
}

static bool takes_holds(const struct pack_row *row)
{
    return (row->flags & (PACK_DURABLE | PACK_CROWDED)) == PACK_DURABLE;
}

struct ordinals pack_row_open(const struct pack_row *row)
{
    struct ordinals open = takes_holds(row) ? pack_row_live(row) : (struct ordinals){0};
    ordinals_subtract(&open, &row->closing);
    ordinals_subtract(&open, &row->damaged);
    return open;
}

bool pack_row_is_open(const struct pack_row *row, uint32_t ordinal)
{
    return takes_holds(row) && ordinal < row->chunk_count && !ordinals_has(&row->dead, ordinal) &&
           !ordinals_has(&row->closing, ordinal) && !ordinals_has(&row->damaged, ordinal);
}
