#include "object/bucket.h"

#include <string.h>

#include "object/attributes.h"
#include "object/change.h"

/* Tries, a second's worth, for which a closed gate is left to the removal that closed it. */
#define PATIENCE 20

struct slice bucket_record_encode(struct scope *scope, const struct bucket_record *record)
{
    const struct hapax_bucket_config *config = &record->config;
    const struct hapax_tier_policy *tier = &config->tier;
    const uint64_t numbers[] = {
        record->number,         record->created_ms,   record->domain,     record->storage_class,
        record->chunk_class,    config->mode,         config->versioning, config->object_lock,
        config->retention,      config->retention_ms, tier->mode,         tier->hitset_count,
        tier->hitset_period_ms, tier->flush_age_ms,   tier->evict_age_ms, tier->target_bytes,
        tier->dirty_ppm,        tier->full_ppm,
    };
    struct buf out = {0};
    layout_encode(record->layout, &out);
    buf_put_u64(&out, record->nonce);
    buf_put_sized(&out, record->name);
    buf_put_sized(&out, record->owner);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        buf_put_varint(&out, numbers[i]);
    buf_put_sized(&out, record->attributes);
    return scope_take(scope, &out);
}

static uint32_t small_number(struct cursor *in)
{
    return (uint32_t)cursor_varint_max(in, UINT32_MAX);
}

int bucket_record_decode(struct slice value, struct bucket_record *record)
{
    struct hapax_bucket_config *config = &record->config;
    struct cursor in = CURSOR(value);
    *record = (struct bucket_record){.layout = layout_decode(&in)};
    record->nonce = cursor_u64(&in);
    record->name = cursor_sized(&in);
    record->owner = cursor_sized(&in);
    record->number = small_number(&in);
    record->created_ms = cursor_varint(&in);
    record->domain = small_number(&in);
    record->storage_class = small_number(&in);
    record->chunk_class = small_number(&in);
    config->mode = cursor_varint_max(&in, HAPAX_MODE_OFF);
    config->versioning = cursor_varint_max(&in, HAPAX_VERSIONING_SUSPENDED);
    config->object_lock = cursor_varint_max(&in, 1);
    config->retention = cursor_varint_max(&in, HAPAX_RETENTION_COMPLIANCE);
    config->retention_ms = cursor_varint(&in);
    config->tier.mode = cursor_varint_max(&in, HAPAX_TIER_READONLY);
    config->tier.hitset_count = small_number(&in);
    config->tier.hitset_period_ms = cursor_varint(&in);
    config->tier.flush_age_ms = cursor_varint(&in);
    config->tier.evict_age_ms = cursor_varint(&in);
    config->tier.target_bytes = cursor_varint(&in);
    config->tier.dirty_ppm = small_number(&in);
    config->tier.full_ppm = small_number(&in);
    record->attributes = cursor_sized(&in);
    in.failed |= !record->layout.shards || record->layout.shards > SHARDS_MAX;
    return cursor_finish(&in, "a bucket's row");
}

/* ":b" and "b" are one bucket. */
static struct slice plain_name(const char *name)
{
    return slice_of_text(name + (name[0] == ':'));
}

struct slice bucket_key(struct scope *scope, const char *name)
{
    struct qualified parts = split_tenant(name);
    return scope_join(scope, tagged_key(scope, NAME_BUCKET, parts.tenant),
                      tagged_key(scope, ':', parts.name));
}

struct slice gate_value(struct scope *scope, uint32_t number, bool closed)
{
    uint8_t bytes[GATE_SIZE];
    store_u32(bytes, number);
    bytes[4] = closed;
    return scope_copy(scope, SLICE(bytes, sizeof bytes));
}

static void destroy_bucket(struct cache_item *item)
{
    scope_end(&((struct bucket *)item)->memory);
    free(item);
}

static int describe_bucket(struct bucket *bucket)
{
    struct scope *memory = &bucket->memory;
    struct cas *cas = memory->store->cas;
    const struct bucket_record *record = &bucket->record;
    struct hapax_bucket_config *config = &bucket->public.config;
    int rc = domain_by_id(cas, record->domain, &bucket->domain);
    if (rc == 0)
        rc = class_by_id(cas, record->storage_class, &bucket->storage_class);
    if (rc == 0 && record->chunk_class)
        rc = class_by_id(cas, record->chunk_class, &bucket->chunk_class);
    if (rc != 0)
        return rc;
    bucket->gate = gate_value(memory, record->number, false);
    bucket->public.name = scope_text(memory, record->name);
    bucket->public.created_ms = record->created_ms;
    bucket->public.revision = (uint64_t)record->layout.table << 32 | record->number;
    *config = record->config;
    config->domain = scope_string(memory, bucket->domain->name);
    config->storage_class = scope_string(memory, bucket->storage_class->name);
    config->chunk_class =
        scope_string(memory, bucket->chunk_class ? bucket->chunk_class->name : "");
    config->owner = scope_text(memory, record->owner);
    config->shards = record->layout.shards;
    return attributes_decode(memory, record->attributes, &config->attributes);
}

int bucket_from_row(struct scope *scope, struct slice value, const struct bucket **bucket)
{
    struct bucket *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->item.destroy = destroy_bucket;
    made->item.references = 1;
    made->item.cost = sizeof *made + 4 * KIB + 2 * value.size;
    made->memory.store = scope->store;
    if (scope_retain(scope, &made->item) < 0)
        return -ENOMEM;
    made->value = scope_copy(&made->memory, value);
    int rc = scope_status(&made->memory);
    if (rc == 0)
        rc = bucket_record_decode(made->value, &made->record);
    if (rc == 0)
        rc = describe_bucket(made);
    made->item.key[0] = hash_quick(made->record.name, 0);
    *bucket = made;
    return rc;
}

int bucket_keep(struct scope *scope, const struct bucket *bucket)
{
    struct cache_item *item = (struct cache_item *)&bucket->item;
    cache_retain(item);
    return scope_retain(scope, item);
}

void bucket_forget(struct hapax_store *store, const char *name)
{
    cache_forget(store->bucket_cache, hash_quick(plain_name(name), 0), 0);
}

int bucket_load(struct scope *scope, const char *name, const struct bucket **bucket)
{
    int rc = check_bucket_name(name);
    if (rc != 0)
        return rc;
    struct slice row = bucket_key(scope, name);
    rc = scope_get(scope, NAMES_SHARD, &row, &row, 1);
    if (rc != 0)
        return rc;
    if (!row.size) {
        bucket_forget(scope->store, name);
        return fail_because(ENOENT, HAPAX_REASON_NO_BUCKET, "no such bucket '%s'", name);
    }
    rc = bucket_from_row(scope, row, bucket);
    if (rc == 0)
        cache_put(scope->store->bucket_cache, (struct cache_item *)&(*bucket)->item);
    return rc;
}

int bucket_cached(struct scope *scope, const char *name, const struct bucket **bucket)
{
    name = name ? name : "";
    struct cache_item *item =
        cache_get(scope->store->bucket_cache, hash_quick(plain_name(name), 0), 0);
    if (item && scope_retain(scope, item) < 0)
        return -ENOMEM;
    *bucket = (const struct bucket *)item;
    if (item && slice_equal((*bucket)->record.name, plain_name(name)))
        return 0;
    return bucket_load(scope, name, bucket);
}

int bucket_current(struct scope *scope, const char *name, const struct bucket **bucket)
{
    int rc = bucket_cached(scope, name, bucket);
    if (rc != 0)
        return rc;
    struct slice gate = GATE_KEY;
    struct shard shard = layout_shard((*bucket)->record.layout, runtime_id(scope->store->runtime));
    rc = scope_get(scope, shard, &gate, &gate, 1);
    return rc != 0 || slice_equal(gate, (*bucket)->gate) ? rc : bucket_load(scope, name, bucket);
}

struct shard bucket_shard(const struct bucket *bucket, struct slice key)
{
    return layout_shard(bucket->record.layout, hash_quick(key, bucket->record.layout.table));
}

struct gate_move {
    struct layout layout;
    uint32_t number;
    bool closed;
};

static void free_lookup(void *lookup)
{
    buf_free(&((struct lookup *)lookup)->value);
}

static int move_gates(struct scope *scope, void *context)
{
    const struct gate_move *move = context;
    struct slice wanted = gate_value(scope, move->number, move->closed);
    uint32_t shards = move->layout.shards, behind = 0;
    struct lookup *gates = scope_alloc(scope, shards * sizeof *gates);
    struct batch *batches = scope_alloc(scope, shards * sizeof *batches);
    if (!gates || !batches)
        return fail_memory();
    for (uint32_t i = 0; i < shards; i++) {
        gates[i] = (struct lookup){.shard = {move->layout.table, i}, .key = GATE_KEY};
        scope_defer(scope, free_lookup, &gates[i]);
    }
    int rc = scope->failed ? fail_memory() : backend_get(scope->store->backend, gates, shards);
    bool passed = false, refused = false;
    for (uint32_t i = 0; rc == 0 && i < shards; i++) {
        struct slice gate = buf_slice(&gates[i].value);
        passed |= !gate.size || slice_compare(gate, wanted) > 0;
        if (!gate.size || slice_compare(gate, wanted) >= 0)
            continue;
        struct batch *batch = &batches[behind++];
        *batch = (struct batch){.shard = gates[i].shard, .flags = BATCH_FREES | BATCH_REPEATABLE};
        batch_guard(batch, GATE_KEY, gate);
        batch_set(batch, GATE_KEY, wanted);
    }
    if (behind)
        rc = backend_apply(scope->store->backend, batches, behind);
    for (uint32_t i = 0; i < behind; i++) {
        refused |= batches[i].result == -ECANCELED;
        batch_free(&batches[i]);
    }
    return rc != 0 ? rc : refused ? RETRY : passed;
}

int bucket_move_gates(struct hapax_store *store, struct layout layout, uint32_t number, bool closed)
{
    return scope_retry(store, move_gates, &(struct gate_move){layout, number, closed});
}

int bucket_write(struct scope *scope, const struct bucket *bucket, struct bucket_record record)
{
    struct batch *batch = scope_batch(scope, NAMES_SHARD, BATCH_FREES);
    if (!batch)
        return fail_memory();
    record.number++;
    record.nonce = runtime_id(scope->store->runtime);
    struct slice key = bucket_key(scope, bucket->public.name);
    struct slice value = bucket_record_encode(scope, &record);
    batch_guard(batch, key, bucket->value);
    batch_set(batch, key, value);
    int rc = batch_commit(scope, batch, key, value);
    if (rc == 0)
        rc = bucket_move_gates(scope->store, record.layout, record.number, false);
    bucket_forget(scope->store, bucket->public.name);
    return rc < 0 ? rc : 0;
}

int bucket_check_gate(struct scope *scope, const struct bucket *bucket, struct shard shard,
                      struct slice gate)
{
    if (slice_equal(gate, bucket->gate))
        return 0;
    int rc = bucket_load(scope, bucket->public.name, &bucket);
    if (rc != 0 || bucket->record.layout.table != shard.table)
        return rc < 0 ? rc : RETRY;
    if (gate.size != GATE_SIZE)
        return fail(EBADMSG, "shard %u of bucket '%s' has lost its gate", shard.index,
                    bucket->public.name);
    if (load_u32(gate.data) < bucket->record.number)
        rc = bucket_move_gates(scope->store, bucket->record.layout, bucket->record.number, false);
    else if (gate.data[4] && scope->attempt >= PATIENCE)
        rc = bucket_write(scope, bucket, bucket->record);
    return rc < 0 ? rc : RETRY;
}

const struct storage_class *bucket_chunk_class(const struct bucket *bucket,
                                               const struct storage_class *storage_class)
{
    bool moved = bucket->chunk_class && storage_class->id == bucket->storage_class->id;
    return moved ? bucket->chunk_class : storage_class;
}
