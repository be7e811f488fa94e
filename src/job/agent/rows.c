#include "job/agent/rows.h"

#include "hash/hash.h"

#define FIRST_SHARD 1000
#define SHARDS 8

uint64_t agent_bucket_id(const struct hapax_bucket *bucket)
{
    return hash_quick(slice_of_text(bucket->name), bucket->created_ms);
}

struct shard agent_shard(uint64_t bucket_id)
{
    return (struct shard){TABLE_JOBS, FIRST_SHARD + (uint32_t)(bucket_id % SHARDS)};
}

struct slice agent_key(enum agent_tag tag, uint64_t bucket_id, uint8_t key[AGENT_KEY_SIZE])
{
    key[0] = (uint8_t)tag;
    store_u64(key + 1, bucket_id);
    return SLICE(key, AGENT_KEY_SIZE);
}

struct sweep {
    const uint64_t *bucket_ids;
    size_t count;
    struct batch batch;
};

static int sweep_row(void *context, struct row row)
{
    struct sweep *sweep = context;
    for (size_t i = 0; row.key.size >= AGENT_KEY_SIZE && i < sweep->count; i++)
        if (sweep->bucket_ids[i] == load_u64(row.key.data + 1))
            return 0;
    batch_remove(&sweep->batch, row.key);
    return 0;
}

int agent_sweep(struct backend *backend, const uint64_t *bucket_ids, size_t count)
{
    int rc = 0;
    for (uint32_t i = 0; !rc && i < SHARDS; i++) {
        struct sweep sweep = {bucket_ids, count, {agent_shard(i), BATCH_FREES | BATCH_LAZY}};
        rc = backend_each(backend, sweep.batch.shard, NO_BYTES, sweep_row, &sweep);
        if (!rc && sweep.batch.steps.size)
            rc = backend_apply_one(backend, &sweep.batch);
        batch_free(&sweep.batch);
    }
    return rc;
}
