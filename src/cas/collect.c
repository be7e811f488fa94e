/*
 * From released holders to the packs that they held. A holder's row goes last, so whatever a gc
 * leaves undone, the next finds. See holder.h for invariants 2 and 3.
 */
#include "cas/upkeep.h"

#define RELEASED_AT_ONCE 32768
#define PACKS_AT_ONCE (1024 * 1024)
#define FORGOTTEN_AT_ONCE 512
#define UNSURE_MS (24ULL * 3600 * 1000) /* how long holds that arrive late are looked for */

struct shard_visit {
    struct collector *collector;
    struct shard shard;
};

static int decode_holder(struct row row, uint64_t *id, struct holder_row *holder)
{
    if (row.key.size != sizeof(struct holder_key))
        return fail(EBADMSG, "a holder's key is damaged");
    *id = load_u64(row.key.data + 1);
    return holder_row_decode(row.value, holder);
}

static int reap_if_silent(void *context, struct row row)
{
    const struct shard_visit *visit = context;
    struct collector *collector = visit->collector;
    struct runtime *runtime = collector->cas->runtime;
    struct holder_row writing;
    uint64_t id = 0;
    int rc = decode_holder(row, &id, &writing);
    if (rc || !has_passed(runtime, writing.number, collector->grace_ms))
        return rc;
    struct holder_key published = holder_key(HOLDER_PUBLISHED, id);
    struct holder_row reaped = {runtime->now_ms(runtime),
                                HOLDER_UNLISTED | HOLDER_UNSURE | HOLDER_REAPED};
    struct batch batch = {visit->shard, BATCH_UPKEEP};
    batch_guard(&batch, row.key, row.value);
    batch_guard(&batch, KEY_SLICE(published), NO_BYTES);
    batch_remove(&batch, row.key);
    holder_row_set(HOLDER_RELEASED, id, &reaped, &batch);
    rc = apply_and_free(collector->cas, &batch);
    collector->reaped += !rc;
    return rc == -ECANCELED ? 0 : rc;
}

static int take_released(void *context, struct row row)
{
    const struct shard_visit *visit = context;
    struct collector *collector = visit->collector;
    struct holder_row holder;
    uint64_t id = 0;
    int rc = decode_holder(row, &id, &holder);
    if (rc || !has_passed(collector->cas->runtime, holder.number, collector->delay_ms))
        return rc;
    struct released *released =
        holder.flags ? VEC_PUSH(&collector->unlisted) : VEC_PUSH(&collector->released);
    if (!released)
        return fail_memory();
    *released = (struct released){{visit->shard, id}, holder.number, holder.flags};
    buf_put(&released->value, row.value);
    rc = buf_status(&released->value);
    if (!rc && !holder.flags)
        rc = holder_row_add_packs(&holder, &collector->packs);
    if (!rc &&
        (collector->released.count >= RELEASED_AT_ONCE || collector->packs.count >= PACKS_AT_ONCE))
        rc = collector_flush(collector);
    return rc;
}

int collector_take_shard(struct collector *collector, struct shard shard)
{
    static const uint8_t writing = HOLDER_WRITING;
    static const uint8_t released = HOLDER_RELEASED;
    struct shard_visit visit = {collector, shard};
    struct backend *backend = collector->cas->backend;
    int rc = backend_each(backend, shard, SLICE(&writing, 1), reap_if_silent, &visit);
    return rc ? rc : backend_each(backend, shard, SLICE(&released, 1), take_released, &visit);
}

/* Removes the rows, unless a writer that woke up has put more packs in one meanwhile. */
static int forget(struct collector *collector, const struct released *holders, size_t count)
{
    struct cas *cas = collector->cas;
    int rc = 0;
    for (size_t first = 0, end = 0; !rc && first < count; first = end) {
        struct batch batch = {holders[first].name.shard, BATCH_UPKEEP};
        size_t removed = 0;
        for (; end < count && end - first < FORGOTTEN_AT_ONCE && batch.steps.size < MIB &&
               shard_compare(holders[end].name.shard, batch.shard) == 0;
             end++) {
            const struct released *holder = &holders[end];
            struct holder_key key = holder_key(HOLDER_RELEASED, holder->name.id);
            if ((holder->flags & HOLDER_UNSURE) &&
                !has_passed(cas->runtime, holder->since_ms, UNSURE_MS))
                continue;
            batch_guard(&batch, KEY_SLICE(key), buf_slice(&holder->value));
            batch_remove(&batch, KEY_SLICE(key));
            removed++;
        }
        rc = removed ? apply_and_free(cas, &batch) : 0;
        collector->collected += rc ? 0 : removed;
        rc = rc == -ECANCELED ? 0 : rc;
    }
    return rc;
}

struct pass {
    struct collector *collector;
    bool ask;
};

static int collect_one(void *context, size_t index)
{
    const struct pass *pass = context;
    struct collector *collector = pass->collector;
    int rc = pack_collect(collector, collector->packs.items[index], pass->ask);
    return rc ? rc : collector->watcher->advance(collector->watcher, 1, 0);
}

static int collect_packs(struct collector *collector, bool ask)
{
    struct pass pass = {collector, ask};
    id_list_sort(&collector->packs);
    int rc = collector->watcher->advance(collector->watcher, 0, collector->packs.count);
    if (!rc)
        rc = pool_for_each(collector->cas->waiters, UPKEEP_WIDTH, collector->packs.count,
                           collect_one, &pass);
    collector->packs.count = 0;
    cas_flush_hints(collector->cas);
    return rc;
}

struct narrowed {
    uint64_t pack;
    uint8_t request[8];
};

struct narrowing {
    struct collector *collector;
    VEC(struct narrowed) rows;
};

static int collect_narrowed(void *context, size_t index)
{
    const struct narrowing *narrowing = context;
    const struct narrowed *row = &narrowing->rows.items[index];
    struct cas *cas = narrowing->collector->cas;
    int rc = pack_collect(narrowing->collector, row->pack, false);
    if (rc)
        return rc;
    struct id_key key = id_key(ROW_NARROWED, row->pack);
    return request_remove(cas, pack_shard(cas, row->pack), KEY_SLICE(key),
                          SLICE(row->request, sizeof row->request));
}

static int flush_narrowed(struct narrowing *narrowing)
{
    int rc = pool_for_each(narrowing->collector->cas->waiters, UPKEEP_WIDTH, narrowing->rows.count,
                           collect_narrowed, narrowing);
    narrowing->rows.count = 0;
    return rc;
}

static int take_narrowed(void *context, struct shard shard, uint64_t pack, struct slice value)
{
    (void)shard;
    struct narrowing *narrowing = context;
    struct narrowed *row = VEC_PUSH(&narrowing->rows);
    if (!row)
        return fail_memory();
    row->pack = pack;
    cursor_copy(&CURSOR(value), row->request, sizeof row->request);
    return narrowing->rows.count >= RELEASED_AT_ONCE ? flush_narrowed(narrowing) : 0;
}

/* Condemns what no one holds in the packs on which a hold was narrowed. */
static int collect_all_narrowed(struct collector *collector)
{
    struct narrowing narrowing = {collector};
    int rc = pack_table_each(collector->cas, ROW_NARROWED, take_narrowed, &narrowing);
    if (!rc)
        rc = flush_narrowed(&narrowing);
    VEC_FREE(&narrowing.rows);
    cas_flush_hints(collector->cas);
    return rc;
}

int collector_flush(struct collector *collector)
{
    VEC_SORT(&collector->released, released_compare);
    int rc = collect_packs(collector, false);
    if (!rc)
        rc = forget(collector, collector->released.items, collector->released.count);
    VEC_EACH (released, &collector->released)
        buf_free(&released->value);
    collector->released.count = 0;
    return rc ? rc : collect_all_narrowed(collector);
}

static int record_sweep(struct cas *cas, uint64_t when_ms)
{
    struct batch batch = {pack_shard(cas, 0), BATCH_UPKEEP};
    uint8_t value[8];
    store_u64(value, when_ms);
    id_row_set(ROW_SWEEP, 0, SLICE(value, sizeof value), &batch);
    return apply_and_free(cas, &batch);
}

int last_sweep(struct cas *cas, uint64_t *when_ms)
{
    struct id_key key = id_key(ROW_SWEEP, 0);
    struct buf value = {0};
    int rc = backend_get_one(cas->backend, pack_shard(cas, 0), KEY_SLICE(key), &value);
    bool known = value.size == 8;
    *when_ms = known ? load_u64(value.data) : cas->runtime->now_ms(cas->runtime);
    buf_free(&value);
    return rc || known ? rc : record_sweep(cas, *when_ms);
}

int collector_sweep(struct collector *collector)
{
    struct cas *cas = collector->cas;
    uint64_t strays = 0;
    int rc = pack_table_ids(cas, &collector->packs);
    if (!rc)
        rc = collect_packs(collector, true);
    if (!rc)
        rc = blobs_sweep(cas, true, &strays, &collector->blobs);
    if (!rc)
        rc = forget(collector, collector->unlisted.items, collector->unlisted.count);
    return rc ? rc : record_sweep(cas, cas->runtime->now_ms(cas->runtime));
}

void collector_free(struct collector *collector)
{
    VEC_EACH (released, &collector->released)
        buf_free(&released->value);
    VEC_EACH (released, &collector->unlisted)
        buf_free(&released->value);
    VEC_FREE(&collector->released);
    VEC_FREE(&collector->unlisted);
    VEC_FREE(&collector->packs);
}
