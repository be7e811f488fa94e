#include "job/dedup/state.h"

#include <string.h>

#define SCAN_KEY SLICE("s", 1)
#define THROTTLE_KEY SLICE("r", 1)
#define TOKEN_TAG 't'
#define TALLIES_MAX 1024
#define UPDATES_MAX 1000 /* attempts, while other workers change the rows too */

enum scan_flag {
    IS_EXEC = 1,
    IS_VERIFIED = 2,
    IS_SWEPT = 4,
    HAS_GAPS = 8,
    SCAN_FLAGS = 15,
};

struct token_key {
    uint8_t bytes[6];
};

struct token_walk {
    struct token_name next;
    uint32_t count;
    token_fn *each;
    void *context;
};

void tallies_add(struct tallies *sum, const struct tallies *more)
{
    for (size_t i = 0; i < HAPAX_DEDUP_COUNTS; i++) {
        sum->of[i].count += more->of[i].count;
        sum->of[i].bytes += more->of[i].bytes;
    }
}

static struct token_key token_key(struct token_name name)
{
    struct token_key key = {{TOKEN_TAG, (uint8_t)name.step}};
    store_u32(key.bytes + 2, name.number);
    return key;
}

static void put_row(struct control *control, struct slice key, struct buf *value)
{
    control->batch.steps.failed |= value->failed;
    batch_set(&control->batch, key, buf_slice(value));
    buf_free(value);
}

void control_put_scan(struct control *control)
{
    const struct dedup_scan *scan = &control->scan;
    unsigned flags = (scan->exec ? IS_EXEC : 0) | (scan->verify ? IS_VERIFIED : 0) |
                     (scan->swept ? IS_SWEPT : 0) | (scan->has_gaps ? HAS_GAPS : 0);
    const uint64_t fields[] = {
        scan->number,
        scan->salt,
        scan->state,
        scan->step,
        flags,
        scan->min_size,
        scan->lease_ms,
        scan->started_ms,
        scan->ended_ms,
        scan->last_exec_ms,
        scan->buckets,
        scan->buckets_filtered,
        scan->slab_shards,
    };
    struct buf value = {0};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        buf_put_varint(&value, fields[i]);
    for (size_t step = 0; step < HAPAX_DEDUP_STEPS; step++)
        buf_put_varint(&value, scan->tokens[step]);
    put_row(control, SCAN_KEY, &value);
}

static bool is_power_of_two(uint32_t number)
{
    return number && !(number & (number - 1));
}

int dedup_scan_decode(struct slice value, struct dedup_scan *scan)
{
    struct cursor in = CURSOR(value);
    *scan = (struct dedup_scan){0};
    if (!value.size)
        return 0;
    scan->number = cursor_varint(&in);
    scan->salt = cursor_varint(&in);
    scan->state = cursor_varint_max(&in, HAPAX_DEDUP_FAILED);
    scan->step = cursor_varint_max(&in, HAPAX_DEDUP_STEP_CLEAN_UP);
    uint64_t flags = cursor_varint_max(&in, SCAN_FLAGS);
    scan->exec = flags & IS_EXEC;
    scan->verify = flags & IS_VERIFIED;
    scan->swept = flags & IS_SWEPT;
    scan->has_gaps = flags & HAS_GAPS;
    scan->min_size = cursor_varint(&in);
    scan->lease_ms = cursor_varint(&in);
    scan->started_ms = cursor_varint(&in);
    scan->ended_ms = cursor_varint(&in);
    scan->last_exec_ms = cursor_varint(&in);
    scan->buckets = cursor_varint(&in);
    scan->buckets_filtered = cursor_varint(&in);
    scan->slab_shards = (uint32_t)cursor_varint_max(&in, SLAB_SHARDS_MAX);
    for (size_t step = 0; step < HAPAX_DEDUP_STEPS; step++)
        scan->tokens[step] = (uint32_t)cursor_varint_max(&in, TOKENS_MAX);
    in.failed |= !is_power_of_two(scan->slab_shards) ||
                 (scan->step != HAPAX_DEDUP_STEP_INDEX &&
                  !is_power_of_two(scan->tokens[HAPAX_DEDUP_STEP_FINGERPRINT]));
    return cursor_finish(&in, "the row of the dedup scan");
}

void control_put_throttle(struct control *control)
{
    struct buf value = {0};
    for (size_t i = 0; i < COUNT_OF(control->throttle.rates); i++)
        buf_put_varint(&value, control->throttle.rates[i]);
    put_row(control, THROTTLE_KEY, &value);
}

static int throttle_decode(struct slice value, struct hapax_dedup_throttle *throttle)
{
    struct cursor in = CURSOR(value);
    for (size_t i = 0; i < COUNT_OF(throttle->rates); i++)
        throttle->rates[i] = value.size ? cursor_varint_max(&in, HAPAX_DEDUP_RATE_MAX) : 0;
    return cursor_finish(&in, "the row of the dedup throttle");
}

void control_put_token(struct control *control)
{
    const struct token *token = &control->token;
    struct token_key key = token_key(control->name);
    struct buf value = {0};
    buf_put_varint(&value, token->state);
    buf_put_u64(&value, token->claim);
    buf_put_varint(&value, token->claims);
    buf_put_varint(&value, token->failures);
    buf_put_varint(&value, token->started_ms);
    buf_put_varint(&value, token->heartbeat_ms);
    buf_put_sized(&value, slice_of_text(token->worker));
    buf_put_sized(&value, slice_of_text(token->error));
    buf_put_varint(&value, HAPAX_DEDUP_COUNTS);
    for (size_t i = 0; i < HAPAX_DEDUP_COUNTS; i++) {
        buf_put_varint(&value, token->tallies.of[i].count);
        buf_put_varint(&value, token->tallies.of[i].bytes);
    }
    put_row(control, SLICE(key.bytes, sizeof key), &value);
}

int token_decode(struct slice value, struct token *token)
{
    struct cursor in = CURSOR(value);
    *token = (struct token){0};
    if (!value.size)
        return 0;
    token->state = cursor_varint_max(&in, HAPAX_DEDUP_SHARD_FAILED);
    token->claim = cursor_u64(&in);
    token->claims = (uint32_t)cursor_varint_max(&in, UINT32_MAX);
    token->failures = (uint32_t)cursor_varint_max(&in, UINT32_MAX);
    token->started_ms = cursor_varint(&in);
    token->heartbeat_ms = cursor_varint(&in);
    cursor_copy(&in, token->worker, cursor_varint_max(&in, sizeof token->worker - 1));
    cursor_copy(&in, token->error, cursor_varint_max(&in, sizeof token->error - 1));
    size_t count = cursor_varint_max(&in, TALLIES_MAX);
    for (size_t i = 0; i < count; i++) {
        struct hapax_dedup_tally next = {.count = cursor_varint(&in)};
        next.bytes = cursor_varint(&in);
        if (i < HAPAX_DEDUP_COUNTS) /* a later release may count more */
            token->tallies.of[i] = next;
    }
    return cursor_finish(&in, "a dedup token");
}

void control_remove_tokens(struct control *control)
{
    for (struct token_name name = {0}; name.step < HAPAX_DEDUP_STEPS; name.step++) {
        for (name.number = 0; name.number < control->scan.tokens[name.step]; name.number++) {
            struct token_key key = token_key(name);
            batch_remove(&control->batch, SLICE(key.bytes, sizeof key));
        }
    }
}

static int load_control(struct backend *backend, bool with_token, struct control *control)
{
    struct token_key key = token_key(control->name);
    struct lookup rows[] = {{CONTROL_SHARD, SCAN_KEY},
                            {CONTROL_SHARD, THROTTLE_KEY},
                            {CONTROL_SHARD, SLICE(key.bytes, sizeof key)}};
    size_t count = with_token ? 3 : 2;
    int rc = backend_get(backend, rows, count);
    if (rc == 0)
        rc = dedup_scan_decode(buf_slice(&rows[0].value), &control->scan);
    if (rc == 0)
        rc = throttle_decode(buf_slice(&rows[1].value), &control->throttle);
    if (rc == 0)
        rc = token_decode(buf_slice(&rows[2].value), &control->token);
    for (size_t i = 0; i < count; i++) {
        batch_guard(&control->batch, rows[i].key, buf_slice(&rows[i].value));
        buf_free(&rows[i].value);
    }
    return rc ? rc : buf_status(&control->batch.steps);
}

int control_update(struct hapax_store *store, const struct token_name *token, control_fn *change,
                   void *context)
{
    unsigned doubts = 0;
    for (unsigned attempt = 0; attempt < UPDATES_MAX; attempt++) {
        struct control control = {.name = token ? *token : (struct token_name){0},
                                  .batch = {CONTROL_SHARD, BATCH_FREES}};
        int rc = load_control(store->backend, token, &control);
        size_t guards = control.batch.steps.size;
        if (rc == 0)
            rc = change(context, &control);
        bool writes = rc == 0 && (control.batch.steps.size > guards || control.batch.steps.failed);
        if (writes)
            rc = backend_apply_one(store->backend, &control.batch);
        batch_free(&control.batch);
        if (!writes || !(rc == -ECANCELED || (outcome_unknown(rc) && doubts++ < RESENDS_MAX)))
            return rc;
        runtime_back_off(store->runtime, attempt);
    }
    return fail(EAGAIN, "others kept changing the scan at the same time; try again");
}

int control_read(struct hapax_store *store, struct dedup_scan *scan,
                 struct hapax_dedup_throttle *throttle)
{
    struct control control = {0};
    int rc = load_control(store->backend, false, &control);
    batch_free(&control.batch);
    *scan = control.scan;
    if (throttle)
        *throttle = control.throttle;
    return rc;
}

static int show_unclaimed(struct token_walk *walk, uint32_t end)
{
    static const struct token unclaimed;
    int rc = 0;
    for (; rc == 0 && walk->next.number < end; walk->next.number++)
        rc = walk->each(walk->context, walk->next, &unclaimed);
    return rc;
}

static int show_token(void *context, struct row row)
{
    struct token_walk *walk = context;
    struct token token;
    if (row.key.size != sizeof(struct token_key))
        return fail(EBADMSG, "a dedup token's key is damaged");
    uint32_t number = load_u32(row.key.data + 2);
    if (number >= walk->count)
        return 0;
    int rc = show_unclaimed(walk, number);
    if (rc == 0)
        rc = token_decode(row.value, &token);
    if (rc == 0)
        rc = walk->each(walk->context, walk->next, &token);
    walk->next.number++;
    return rc;
}

int tokens_each(struct hapax_store *store, const struct dedup_scan *scan,
                enum hapax_dedup_step step, token_fn *each, void *context)
{
    const uint8_t prefix[] = {TOKEN_TAG, (uint8_t)step};
    struct token_walk walk = {{step}, scan->tokens[step], each, context};
    int rc = backend_each(store->backend, CONTROL_SHARD, SLICE(prefix, sizeof prefix), show_token,
                          &walk);
    return rc ? rc : show_unclaimed(&walk, walk.count);
}
