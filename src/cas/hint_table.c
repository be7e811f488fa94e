#include <string.h>

#include "cas/hint.h"

#define QUEUE_MAX 8192
#define REMOTE_QUEUE_MAX 32768 /* each flush costs an operation for every shard */
#define HINT_BYTES 6

/* One row of the table, to be read or written. Its value lists packs, the newest first. */
struct hint_row {
    struct shard shard;
    uint8_t key[2 * 5 + HINT_BYTES];
    uint8_t key_size;
    uint8_t pack_count; /* 0: there is no such row */
    uint64_t packs[HINT_WAYS];
    uint64_t leaving; /* the pack to take out of it */
};

struct hint_rows {
    struct hint_row *items;
    size_t count;
    size_t capacity;
};

struct hint_queue {
    pthread_mutex_t lock;
    struct hint_rows rows;
    struct hint_rows retired;
};

static int add_row(const struct cas *cas, struct hint_rows *rows, struct hint_scope scope,
                   uint64_t hint)
{
    struct hint_row *row = VEC_PUSH(rows);
    if (!row)
        return fail_memory();
    uint8_t number[8];
    uint8_t *at = store_varint(store_varint(row->key, scope.domain_id), scope.class_id);
    store_u64(number, hint);
    memcpy(at, number + sizeof number - HINT_BYTES, HINT_BYTES);
    row->key_size = (uint8_t)(at + HINT_BYTES - row->key);
    row->shard = layout_shard(cas->hints, mix_u64(hint));
    return 0;
}

static struct slice key_of(const struct hint_row *row)
{
    return SLICE(row->key, row->key_size);
}

static void take_value(struct hint_row *row, struct slice value)
{
    row->pack_count = (uint8_t)min_u64(value.size / 8, HINT_WAYS);
    for (size_t i = 0; i < row->pack_count; i++)
        row->packs[i] = load_u64(value.data + 8 * i);
}

static int compare_rows(const void *a, const void *b)
{
    const struct hint_row *x = a;
    const struct hint_row *y = b;
    int order = shard_compare(x->shard, y->shard);
    return order ? order : slice_compare(key_of(x), key_of(y));
}

/* Rows that cannot be read count as missing: they are only hints. */
static int read_rows(struct cas *cas, struct hint_rows *rows)
{
    if (!rows->count)
        return 0;
    struct lookup *lookups = calloc(rows->count, sizeof *lookups);
    if (!lookups)
        return fail_memory();
    for (size_t i = 0; i < rows->count; i++)
        lookups[i] = (struct lookup){rows->items[i].shard, key_of(&rows->items[i])};
    int rc = backend_get(cas->backend, lookups, rows->count);
    for (size_t i = 0; i < rows->count; i++) {
        take_value(&rows->items[i], rc ? NO_BYTES : buf_slice(&lookups[i].value));
        buf_free(&lookups[i].value);
    }
    free(lookups);
    return rc == -EBADMSG ? 0 : rc;
}

static int write_rows(struct cas *cas, struct hint_rows *rows, unsigned flags)
{
    VEC(struct batch) batches = {0};
    struct batch *batch = NULL;
    int rc = 0;
    VEC_SORT(rows, compare_rows);
    VEC_EACH (row, rows) {
        if (!batch || shard_compare(batch->shard, row->shard) != 0) {
            if (!(batch = VEC_PUSH(&batches))) {
                rc = fail_memory();
                break;
            }
            *batch = (struct batch){row->shard, BATCH_LAZY | BATCH_REPEATABLE | flags};
        }
        uint8_t value[8 * HINT_WAYS];
        for (size_t i = 0; i < row->pack_count; i++)
            store_u64(value + 8 * i, row->packs[i]);
        if (row->pack_count)
            batch_set(batch, key_of(row), SLICE(value, 8U * row->pack_count));
        else
            batch_remove(batch, key_of(row));
    }
    if (!rc && batches.count)
        rc = backend_apply(cas->backend, batches.items, batches.count);
    VEC_EACH (done, &batches)
        batch_free(done);
    VEC_FREE(&batches);
    return rc;
}

bool hints_learn(struct pack_set *packs, const struct pack *pack)
{
    struct pack_slot *slot = pack_set_slot(packs, pack->id);
    if (slot->indexed || !(pack->row.flags & PACK_SHARED))
        return false;
    hint_cache_add(packs->cas->hint_cache, pack);
    return slot->indexed = true;
}

static int index_pack(struct pack_set *packs, uint64_t id, bool *loaded)
{
    const struct pack *pack = NULL;
    int rc = pack_set_get(packs, id, &pack);
    if (!rc)
        *loaded |= hints_learn(packs, pack);
    return is_lost(rc) ? 0 : rc;
}

int hints_ask(struct pack_set *packs, struct hint_scope scope, const struct id_list *hints,
              bool *loaded)
{
    struct hint_rows rows = {0};
    int rc = 0;
    *loaded = false;
    for (size_t i = 0; !rc && i < hints->count; i++)
        rc = add_row(packs->cas, &rows, scope, hints->items[i]);
    if (!rc)
        rc = read_rows(packs->cas, &rows);
    VEC_EACH (row, &rows)
        for (size_t i = 0; !rc && i < row->pack_count; i++)
            rc = pack_set_want(packs, row->packs[i]);
    VEC_EACH (row, &rows)
        for (size_t i = row->pack_count; !rc && i--;)
            rc = index_pack(packs, row->packs[i], loaded);
    VEC_FREE(&rows);
    return rc;
}

/* The rows that the table keeps for some of a pack's chunks. */
static int rows_for(const struct cas *cas, const struct pack *pack, const struct ordinals *chunks,
                    struct hint_rows *rows)
{
    struct hint_scope scope = {pack->row.domain_id, pack->row.class_id};
    uint32_t rate = pack->domain->config.hint_sampling;
    if ((pack->row.flags & PACK_THINNED) && rate < THINNED_SAMPLING)
        rate = THINNED_SAMPLING;
    int rc = 0;
    if (!(pack->row.flags & PACK_SHARED) || pack->toc.locked.size)
        return 0;
    for (uint32_t ordinal = 0; !rc && ordinal < pack->toc.chunks.count; ordinal++) {
        const struct toc_chunk *chunk = &pack->toc.chunks.items[ordinal];
        uint64_t hints[HINTS_PER_CHUNK];
        size_t count = ordinals_has(chunks, ordinal) ? hints_of(chunk, hints) : 0;
        for (size_t i = 0; !rc && i < count; i++)
            if (hint_is_kept(rate, chunk, i, hints[i]))
                rc = add_row(cas, rows, scope, hints[i]);
    }
    return rc;
}

static bool drop_pack(struct hint_row *row, uint64_t pack)
{
    size_t kept = 0;
    for (size_t i = 0; i < row->pack_count; i++)
        if (row->packs[i] != pack)
            row->packs[kept++] = row->packs[i];
    bool dropped = kept < row->pack_count;
    row->pack_count = (uint8_t)kept;
    return dropped;
}

static void name_pack_first(struct hint_row *row, uint64_t pack)
{
    drop_pack(row, pack);
    row->pack_count = (uint8_t)min_u64(row->pack_count + 1U, HINT_WAYS);
    memmove(row->packs + 1, row->packs, (row->pack_count - 1U) * sizeof *row->packs);
    row->packs[0] = pack;
}

int hint_queue_create(struct hint_queue **queue)
{
    *queue = calloc(1, sizeof **queue);
    if (!*queue)
        return fail_memory();
    pthread_mutex_init(&(*queue)->lock, NULL);
    return 0;
}

void hint_queue_destroy(struct hint_queue *queue)
{
    if (!queue)
        return;
    pthread_mutex_destroy(&queue->lock);
    VEC_FREE(&queue->rows);
    VEC_FREE(&queue->retired);
    free(queue);
}

static void write_retired(struct cas *cas, struct hint_rows *rows)
{
    size_t changed = 0;
    VEC_SORT(rows, compare_rows);
    if (read_rows(cas, rows) != 0)
        return;
    VEC_EACH (row, rows) {
        if (changed && compare_rows(&rows->items[changed - 1], row) == 0)
            drop_pack(&rows->items[changed - 1], row->leaving);
        else if (drop_pack(row, row->leaving))
            rows->items[changed++] = *row;
    }
    rows->count = changed;
    (void)write_rows(cas, rows, BATCH_FREES);
}

void cas_flush_hints(struct cas *cas)
{
    struct hint_queue *queue = cas->hint_queue;
    struct error kept = {0};
    pthread_mutex_lock(&queue->lock);
    struct hint_rows rows = queue->rows;
    struct hint_rows retired = queue->retired;
    queue->rows = queue->retired = (struct hint_rows){0};
    pthread_mutex_unlock(&queue->lock);
    error_keep(&kept, -1);
    (void)write_rows(cas, &rows, 0);
    write_retired(cas, &retired);
    error_raise(&kept);
    VEC_FREE(&rows);
    VEC_FREE(&retired);
}

static void add_beside_others(struct cas *cas, const struct pack *pack,
                              const struct ordinals *colliding)
{
    struct hint_rows rows = {0};
    cas_flush_hints(cas);
    if (rows_for(cas, pack, colliding, &rows) == 0 && read_rows(cas, &rows) == 0) {
        VEC_EACH (row, &rows)
            name_pack_first(row, pack->id);
        (void)write_rows(cas, &rows, 0);
    }
    VEC_FREE(&rows);
}

void hints_add(struct cas *cas, const struct pack *pack, const struct ordinals *colliding)
{
    struct hint_queue *queue = cas->hint_queue;
    struct ordinals others = pack_row_live(&pack->row);
    ordinals_subtract(&others, colliding);
    hint_cache_add(cas->hint_cache, pack);
    if (ordinals_count(colliding))
        add_beside_others(cas, pack, colliding);

    pthread_mutex_lock(&queue->lock);
    size_t first = queue->rows.count;
    (void)rows_for(cas, pack, &others, &queue->rows);
    for (size_t i = first; i < queue->rows.count; i++)
        name_pack_first(&queue->rows.items[i], pack->id);
    bool full =
        queue->rows.count >= (backend_traits(cas->backend).remote ? REMOTE_QUEUE_MAX : QUEUE_MAX);
    pthread_mutex_unlock(&queue->lock);
    if (full)
        cas_flush_hints(cas);
}

void hints_retire(struct cas *cas, const struct pack *pack, const struct ordinals *chunks)
{
    struct hint_queue *queue = cas->hint_queue;
    pthread_mutex_lock(&queue->lock);
    size_t first = queue->retired.count;
    (void)rows_for(cas, pack, chunks, &queue->retired);
    for (size_t i = first; i < queue->retired.count; i++)
        queue->retired.items[i].leaving = pack->id;
    bool full = queue->retired.count >= QUEUE_MAX;
    pthread_mutex_unlock(&queue->lock);
    if (full)
        cas_flush_hints(cas);
}

int hints_check(struct cas *cas, const struct pack *pack, bool repair, uint64_t *lost)
{
    struct ordinals open = pack_row_open(&pack->row);
    struct hint_rows rows = {0};
    int rc = rows_for(cas, pack, &open, &rows);
    if (!rc)
        rc = read_rows(cas, &rows);
    size_t missing = 0;
    VEC_EACH (row, &rows) {
        if (row->pack_count)
            continue;
        name_pack_first(row, pack->id);
        rows.items[missing++] = *row;
    }
    *lost = rows.count = missing;
    if (!rc && repair)
        rc = write_rows(cas, &rows, 0);
    VEC_FREE(&rows);
    return rc;
}

#define PACKS_REMEMBERED 16384

struct sweep {
    struct cas *cas;
    struct shard shard;
    struct hint_rows stale;
    uint64_t present[PACKS_REMEMBERED]; /* so that a pack's row is not read for each of its hints */
};

static int pack_exists(struct sweep *sweep, uint64_t id, bool *exists)
{
    uint64_t *known = &sweep->present[id % PACKS_REMEMBERED];
    struct pack_row row = {.revision = 1};
    int rc = id && *known == id ? 0 : pack_row_read(sweep->cas, id, &row);
    *exists = row.revision != 0;
    if (!rc && *exists)
        *known = id;
    return rc;
}

static int flush_stale(struct sweep *sweep)
{
    int rc = write_rows(sweep->cas, &sweep->stale, BATCH_FREES);
    sweep->stale.count = 0;
    return rc;
}

static int sweep_row(void *context, struct row found)
{
    struct sweep *sweep = context;
    struct hint_row row = {sweep->shard, .key_size = (uint8_t)found.key.size};
    if (found.key.size > sizeof row.key)
        return 0;
    memcpy(row.key, found.key.data, found.key.size);
    take_value(&row, found.value);
    for (size_t i = 0; i < row.pack_count; i++) {
        bool exists;
        int rc = pack_exists(sweep, row.packs[i], &exists);
        if (rc || exists)
            return rc;
    }
    struct hint_row *stale = VEC_PUSH(&sweep->stale);
    if (!stale)
        return fail_memory();
    *stale = row;
    stale->pack_count = 0;
    return sweep->stale.count >= QUEUE_MAX ? flush_stale(sweep) : 0;
}

int hints_sweep(struct cas *cas)
{
    struct sweep *sweep = calloc(1, sizeof *sweep);
    if (!sweep)
        return fail_memory();
    sweep->cas = cas;
    int rc = 0;
    for (uint32_t i = 0; !rc && i < cas->hints.shards; i++) {
        sweep->shard = (struct shard){cas->hints.table, i};
        rc = backend_each(cas->backend, sweep->shard, NO_BYTES, sweep_row, sweep);
    }
    if (!rc)
        rc = flush_stale(sweep);
    VEC_FREE(&sweep->stale);
    free(sweep);
    return rc;
}
