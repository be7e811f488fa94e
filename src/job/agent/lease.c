#include "job/agent/lease.h"

#define ROW_SIZE 16 /* the agent's id, and when it last renewed */
#define RENEW_MS (LEASE_MS / 3)

static bool is_anothers(const struct lease *lease, struct slice row, uint64_t now_ms)
{
    if (row.size != ROW_SIZE || load_u64(row.data) == lease->agent_id)
        return false;
    /* A time far ahead comes from a wrong clock, which must not keep everyone out. */
    uint64_t renewed_ms = load_u64(row.data + 8);
    return max_u64(renewed_ms, now_ms) - min_u64(renewed_ms, now_ms) < LEASE_MS;
}

/* An empty value removes the row. ECANCELED if another agent has it. */
static int replace_row(const struct lease *lease, struct slice value, uint64_t now_ms)
{
    uint8_t bytes[AGENT_KEY_SIZE];
    struct slice key = agent_key(AGENT_LEASE, lease->bucket_id, bytes);
    /* Evicting must work on a full store. */
    struct batch batch = {agent_shard(lease->bucket_id), BATCH_FREES | BATCH_LAZY};
    struct buf row = {0};
    int rc = backend_get_one(lease->store->backend, batch.shard, key, &row);
    if (!rc && is_anothers(lease, buf_slice(&row), now_ms))
        rc = -ECANCELED;
    batch_guard(&batch, key, buf_slice(&row));
    if (value.size)
        batch_set(&batch, key, value);
    else
        batch_remove(&batch, key);
    if (!rc)
        rc = backend_apply_one(lease->store->backend, &batch);
    batch_free(&batch);
    buf_free(&row);
    return rc;
}

int lease_hold(struct lease *lease)
{
    uint8_t row[ROW_SIZE];
    uint64_t now_ms = store_now(lease->store);
    if (lease->is_held && now_ms - lease->renewed_ms < RENEW_MS)
        return 0;
    store_u64(row, lease->agent_id);
    store_u64(row + 8, now_ms);
    int rc = replace_row(lease, SLICE(row, sizeof row), now_ms);
    lease->is_held = !rc;
    lease->renewed_ms = now_ms;
    return rc == -ECANCELED ? 0 : rc;
}

void lease_drop(struct lease *lease)
{
    struct error kept = {0};
    error_keep(&kept, -1);
    if (lease->is_held)
        (void)replace_row(lease, NO_BYTES, store_now(lease->store));
    lease->is_held = false;
    (void)error_raise(&kept);
}
