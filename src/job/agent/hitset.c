#include "job/agent/hitset.h"

#include <string.h>

#include "hash/hash.h"

#define SET_KEY_SIZE (AGENT_KEY_SIZE + 8)
#define PART_KEY_SIZE (SET_KEY_SIZE + 1)
/* A part's row: the time of its last hit, its number of marks, and its bits. */
#define MARKS_AT 8
#define HEADER_SIZE 12
/* A full part is wrong about one mark in 6,000. */
#define BITS_PER_MARK 20
#define PROBES 8
#define FIRST_PART_SIZE KIB
#define PART_SHIFT_MAX 7
#define PARTS_MAX 32 /* the last takes whatever comes, and grows less exact */
#define ATTEMPTS 8

uint64_t hit_subject(struct slice key, struct slice snap)
{
    return hash_quick(snap, hash_quick(key, 0));
}

static size_t filter_size(unsigned number)
{
    return FIRST_PART_SIZE << min_u64(2 * (uint64_t)number, PART_SHIFT_MAX);
}

static uint32_t marks_in(const struct hitset_part *part)
{
    return load_u32(part->row.data + MARKS_AT);
}

static size_t bit_of(const struct hitset_part *part, struct hit hit, unsigned probe)
{
    uint64_t mark = hit.subject + mix_u64(hit.region << 2 | hit.use);
    return HEADER_SIZE * (size_t)8 + (mix_u64(mark + probe) & (filter_size(part->number) * 8 - 1));
}

static bool part_has(const struct hitset_part *part, struct hit hit)
{
    for (unsigned probe = 0; probe < PROBES; probe++) {
        size_t bit = bit_of(part, hit, probe);
        if (!(part->row.data[bit / 8] >> bit % 8 & 1))
            return false;
    }
    return true;
}

bool hitset_has(struct hitset set, struct hit hit)
{
    for (size_t i = 0; i < set.count; i++)
        if (part_has(&set.parts[i], hit))
            return true;
    return false;
}

struct hapax_hitset hitset_describe(struct hitset set)
{
    struct hapax_hitset shown = {set.parts->start_ms};
    for (const struct hitset_part *part = set.parts; part < set.parts + set.count; part++) {
        shown.last_hit_ms = max_u64(shown.last_hit_ms, load_u64(part->row.data));
        shown.marks += marks_in(part);
        shown.bytes += part->row.size;
    }
    return shown;
}

bool hitsets_older(const part_list *parts, struct hitset *set)
{
    size_t end = set->parts ? (size_t)(set->parts - parts->items) : parts->count, first = end;
    if (!end)
        return false;
    while (first && parts->items[first - 1].start_ms == parts->items[end - 1].start_ms)
        first--;
    *set = (struct hitset){parts->items + first, end - first};
    return true;
}

void hitsets_free(part_list *parts)
{
    VEC_EACH (part, parts)
        buf_free(&part->row);
    VEC_FREE(parts);
}

/* Empty, unless `stored` is a row of the right size. */
static int push_part(part_list *parts, uint64_t start_ms, uint8_t number, struct slice stored)
{
    size_t size = HEADER_SIZE + filter_size(number);
    struct hitset_part part = {start_ms, number};
    struct hitset_part *added = buf_extend(&part.row, size) ? VEC_PUSH(parts) : NULL;
    if (!added) {
        buf_free(&part.row);
        return fail_memory();
    }
    if (stored.data && stored.size == size)
        memcpy(part.row.data, stored.data, size);
    else
        memset(part.row.data, 0, size);
    *added = part;
    return 0;
}

struct loading {
    uint64_t since_ms;
    part_list *parts; /* NULL: keep none */
    struct batch pruning;
    struct buf last; /* the last part's row, as it is stored */
};

#define LOADED 1

static int load_part(void *context, struct row row)
{
    struct loading *loading = context;
    bool is_part = row.key.size == PART_KEY_SIZE && row.key.data[SET_KEY_SIZE] < PARTS_MAX;
    if (!is_part || load_u64(row.key.data + AGENT_KEY_SIZE) < loading->since_ms) {
        batch_remove(&loading->pruning, row.key);
        return 0;
    }
    if (!loading->parts)
        return LOADED;
    buf_clear(&loading->last);
    buf_put(&loading->last, row.value);
    return push_part(loading->parts, load_u64(row.key.data + AGENT_KEY_SIZE),
                     row.key.data[SET_KEY_SIZE], row.value);
}

int hitsets_load(struct backend *backend, uint64_t bucket_id, uint64_t since_ms, bool prune,
                 part_list *parts)
{
    uint8_t key[AGENT_KEY_SIZE];
    struct loading loading = {since_ms, parts, {agent_shard(bucket_id), BATCH_FREES | BATCH_LAZY}};
    int rc = backend_each(backend, loading.pruning.shard, agent_key(AGENT_HITSET, bucket_id, key),
                          load_part, &loading);
    if (rc >= 0 && prune && loading.pruning.steps.size)
        rc = backend_apply_one(backend, &loading.pruning);
    batch_free(&loading.pruning);
    buf_free(&loading.last);
    return rc < 0 ? rc : 0;
}

static int add_mark(part_list *parts, struct hit hit)
{
    struct hitset set = {parts->items, parts->count};
    if (hit.use == USE_READ && hitset_has(set, hit))
        hit.use = USE_REREAD;
    if (hitset_has(set, hit))
        return 0;
    struct hitset_part *last = &parts->items[parts->count - 1];
    if (marks_in(last) >= filter_size(last->number) * 8 / BITS_PER_MARK &&
        last->number + 1 < PARTS_MAX) {
        int rc = push_part(parts, last->start_ms, last->number + 1, NO_BYTES);
        if (rc)
            return rc;
        last = &parts->items[parts->count - 1];
    }
    for (unsigned probe = 0; probe < PROBES; probe++) {
        size_t bit = bit_of(last, hit, probe);
        last->row.data[bit / 8] |= (uint8_t)(1U << bit % 8);
    }
    store_u32(last->row.data + MARKS_AT, marks_in(last) + 1);
    return 0;
}

static struct slice part_key(const struct hit_group *group, unsigned number,
                             uint8_t key[PART_KEY_SIZE])
{
    agent_key(AGENT_HITSET, group->bucket_id, key);
    store_u64(key + AGENT_KEY_SIZE, group->start_ms);
    key[SET_KEY_SIZE] = (uint8_t)number;
    return SLICE(key, PART_KEY_SIZE);
}

/* parts is the set as it was read, and not empty; `stored` is the row of its last part. */
static int write_hits(struct backend *backend, const struct hit_group *group, part_list *parts,
                      struct slice stored)
{
    uint8_t key[PART_KEY_SIZE];
    struct batch batch = {agent_shard(group->bucket_id), BATCH_LAZY};
    size_t first = parts->count - 1;
    int rc = 0;
    batch_guard(&batch, part_key(group, parts->items[first].number, key), stored);
    batch_guard(&batch, part_key(group, parts->items[first].number + 1U, key), NO_BYTES);
    for (size_t i = 0; !rc && i < group->hits.count; i++)
        rc = add_mark(parts, group->hits.items[i]);
    for (size_t i = first; !rc && i < parts->count; i++) {
        struct buf *row = &parts->items[i].row;
        store_u64(row->data, max_u64(load_u64(row->data), group->last_hit_ms));
        batch_set(&batch, part_key(group, parts->items[i].number, key), buf_slice(row));
    }
    if (!rc)
        rc = backend_apply_one(backend, &batch);
    batch_free(&batch);
    return rc;
}

static int add_once(struct backend *backend, const struct hit_group *group)
{
    uint8_t key[PART_KEY_SIZE];
    part_list parts = {0};
    struct loading loading = {0, &parts};
    int rc = backend_each(backend, agent_shard(group->bucket_id),
                          SLICE(part_key(group, 0, key).data, SET_KEY_SIZE), load_part, &loading);
    bool is_new = !parts.count;
    if (!rc)
        rc = is_new ? push_part(&parts, group->start_ms, 0, NO_BYTES) : buf_status(&loading.last);
    if (!rc)
        rc = write_hits(backend, group, &parts, buf_slice(&loading.last));
    /* Whoever starts a set removes the old ones, so that they stay few where no agent runs. */
    if (!rc && is_new)
        rc = hitsets_load(backend, group->bucket_id, group->window_ms, true, NULL);
    batch_free(&loading.pruning);
    buf_free(&loading.last);
    hitsets_free(&parts);
    return rc;
}

int hitset_add(struct hapax_store *store, const struct hit_group *group)
{
    int rc = add_once(store->backend, group);
    for (unsigned attempt = 1; rc == -ECANCELED && attempt < ATTEMPTS; attempt++) {
        runtime_back_off(store->runtime, attempt);
        rc = add_once(store->backend, group);
    }
    return rc;
}
