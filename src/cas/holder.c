#include "cas/holder.h"

#include "cas/heartbeat.h"
#include "cas/holder_row.h"
#include "cas/pack_row.h"

#define LOOKED_UP_AT_ONCE 256

static const enum holder_state states[] = {HOLDER_WRITING, HOLDER_PUBLISHED, HOLDER_RELEASED};

struct holder_key holder_key(enum holder_state state, uint64_t id)
{
    struct holder_key key = {{state}};
    store_u64(key.bytes + 1, id);
    return key;
}

void holder_row_set(enum holder_state state, uint64_t id, const struct holder_row *row,
                    struct batch *batch)
{
    struct holder_key key = holder_key(state, id);
    struct buf value = {0};
    buf_put_varint(&value, row->number);
    buf_put_varint(&value, row->flags);
    buf_put(&value, row->packs);
    batch->steps.failed |= value.failed;
    batch_set(batch, KEY_SLICE(key), buf_slice(&value));
    buf_free(&value);
}

int holder_row_decode(struct slice value, struct holder_row *row)
{
    struct cursor cursor = CURSOR(value);
    row->number = cursor_varint(&cursor);
    row->flags = (uint32_t)cursor_varint_max(&cursor, HOLDER_FLAGS_ALL);
    row->packs = cursor_take(&cursor, cursor.rest.size);
    return cursor_finish(&cursor, "a holder's row");
}

/* Packs are listed in order, each as its distance from the last: one write's own are adjacent. */
int holder_row_add_packs(const struct holder_row *row, struct id_list *packs)
{
    struct cursor cursor = CURSOR(row->packs);
    for (uint64_t id = 0; cursor.rest.size;) {
        id += cursor_varint(&cursor);
        int rc = id_list_add(packs, id);
        if (rc)
            return rc;
    }
    return cursor_finish(&cursor, "a holder's row");
}

static void set_own_row(struct holder *holder, enum holder_state state, uint64_t number,
                        struct batch *batch)
{
    struct buf packs = {0};
    uint64_t last = 0;
    VEC_EACH (id, &holder->packs) {
        buf_put_varint(&packs, *id - last);
        last = *id;
    }
    batch->steps.failed |= packs.failed;
    holder_row_set(state, holder->name.id,
                   &(struct holder_row){number, holder->flags, buf_slice(&packs)}, batch);
    buf_free(&packs);
}

static int look_up_some(struct cas *cas, struct holder_status *holders, size_t count)
{
    enum {
        STATES = COUNT_OF(states)
    };
    struct holder_key keys[LOOKED_UP_AT_ONCE * STATES];
    struct lookup *rows = calloc(count * STATES, sizeof *rows);
    if (!rows)
        return fail_memory();
    for (size_t i = 0; i < count * STATES; i++) {
        keys[i] = holder_key(states[i % STATES], holders[i / STATES].name.id);
        rows[i] = (struct lookup){holders[i / STATES].name.shard, KEY_SLICE(keys[i])};
        holders[i / STATES].state = 0;
    }
    int rc = backend_get(cas->backend, rows, count * STATES);
    for (size_t i = 0; i < count * STATES; i++) {
        struct holder_status *status = &holders[i / STATES];
        struct holder_row row;
        if (!rc && rows[i].value.size && !status->state) {
            rc = holder_row_decode(buf_slice(&rows[i].value), &row);
            *status =
                (struct holder_status){status->name, states[i % STATES], row.number, row.flags};
        }
        buf_free(&rows[i].value);
    }
    free(rows);
    return rc;
}

int holder_look_up(struct cas *cas, struct holder_status *holders, size_t count)
{
    int rc = 0;
    for (size_t i = 0; !rc && i < count; i += LOOKED_UP_AT_ONCE)
        rc = look_up_some(cas, holders + i, min_u64(count - i, LOOKED_UP_AT_ONCE));
    return rc;
}

static void holder_free(struct holder *holder)
{
    if (!holder)
        return;
    pthread_mutex_destroy(&holder->lock);
    VEC_FREE(&holder->packs);
    free(holder);
}

static bool same_gate(const struct holder_start *a, const struct holder_start *b)
{
    return shard_compare(a->shard, b->shard) == 0 && slice_equal(a->gate_key, b->gate_key) &&
           slice_equal(a->gate_value, b->gate_value);
}

/* One try, with new ids, for each start whose batch_of is not SIZE_MAX. */
struct beginning {
    struct holder_start *starts;
    size_t count;
    size_t *batch_of;
    VEC(struct batch) batches;
    VEC(size_t) first_of; /* each batch's first start */
    uint64_t next_id;     /* neighbours' rows then share the database's pages */
};

static int add_start(struct cas *cas, struct beginning *beginning, size_t index)
{
    struct holder_start *start = &beginning->starts[index];
    size_t at = 0;
    while (at < beginning->batches.count &&
           !same_gate(&beginning->starts[beginning->first_of.items[at]], start))
        at++;
    if (at == beginning->batches.count) {
        size_t *first = VEC_PUSH(&beginning->first_of);
        struct batch *batch = first ? VEC_PUSH(&beginning->batches) : NULL;
        if (!batch)
            return fail_memory();
        *first = index;
        *batch = (struct batch){start->shard, BATCH_LAZY};
        if (start->gate_key.size)
            batch_guard(batch, start->gate_key, start->gate_value);
    }
    struct holder *holder = calloc(1, sizeof *holder);
    if (!holder)
        return fail_memory();
    pthread_mutex_init(&holder->lock, NULL);
    holder->cas = cas;
    holder->gate_key = start->gate_key;
    holder->name.shard = start->shard;
    while (!holder->name.id)
        holder->name.id = beginning->next_id++;
    holder->heard_ms = cas->runtime->now_ms(cas->runtime);
    start->holder = holder;
    beginning->batch_of[index] = at;
    set_own_row(holder, HOLDER_WRITING, holder->heard_ms, &beginning->batches.items[at]);
    return 0;
}

static int try_begin(struct cas *cas, struct beginning *beginning)
{
    int rc = 0;
    beginning->next_id = runtime_id(cas->runtime);
    for (size_t i = 0; !rc && i < beginning->count; i++)
        if (beginning->batch_of[i] != SIZE_MAX)
            rc = add_start(cas, beginning, i);
    bool sent = !rc;
    if (sent)
        rc = backend_apply(cas->backend, beginning->batches.items, beginning->batches.count);
    for (size_t i = 0; i < beginning->count; i++) {
        struct holder_start *start = &beginning->starts[i];
        if (beginning->batch_of[i] == SIZE_MAX)
            continue;
        int result = sent ? beginning->batches.items[beginning->batch_of[i]].result : rc;
        if (!result || result == -ECANCELED)
            beginning->batch_of[i] = SIZE_MAX;
        if (!result) {
            heartbeat_add(cas->heartbeat, start->holder);
        } else {
            /* Invariant 3: its row may yet appear, so the id is never used. gc reaps the row. */
            holder_free(start->holder);
            start->holder = NULL;
        }
    }
    VEC_EACH (batch, &beginning->batches)
        batch_free(batch);
    VEC_FREE(&beginning->batches);
    VEC_FREE(&beginning->first_of);
    return rc;
}

int holder_begin(struct cas *cas, struct holder_start *starts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        starts[i].holder = NULL;
    struct beginning beginning = {starts, count, calloc(count + 1, sizeof(size_t))};
    if (!beginning.batch_of)
        return fail_memory();
    int rc = try_begin(cas, &beginning);
    for (unsigned resend = 0; rc == -ETIMEDOUT && resend < RESENDS_MAX; resend++)
        rc = try_begin(cas, &beginning);
    free(beginning.batch_of);
    for (size_t i = 0; rc && i < count; i++) {
        holder_close(starts[i].holder, false);
        starts[i].holder = NULL;
    }
    return wrap(rc, "begin a write");
}

uint64_t holder_id(const struct holder *holder)
{
    return holder->name.id;
}

struct shard holder_shard(const struct holder *holder)
{
    return holder->name.shard;
}

uint32_t holder_note_pack(struct holder *holder, uint64_t pack)
{
    pthread_mutex_lock(&holder->lock);
    struct id_list *packs = &holder->packs;
    if (!(holder->flags & HOLDER_UNLISTED) && !id_list_has(packs, pack)) {
        uint64_t *id = packs->count < HOLDER_PACKS_MAX ? VEC_PUSH(packs) : NULL;
        for (; id && id > packs->items && id[-1] > pack; id--)
            id[0] = id[-1];
        if (id) {
            *id = pack;
        } else {
            holder->flags |= HOLDER_UNLISTED;
            VEC_FREE(packs);
        }
    }
    uint32_t number = holder->holds++;
    pthread_mutex_unlock(&holder->lock);
    return number;
}

void holder_note_result(struct holder *holder, int rc)
{
    if (!outcome_unknown(rc))
        return;
    pthread_mutex_lock(&holder->lock);
    holder->flags |= HOLDER_UNSURE;
    pthread_mutex_unlock(&holder->lock);
}

int holder_fail_reaped(void)
{
    return fail(ESTALE, "gc took this write for dead, as it was silent for longer than the grace: "
                        "nothing was stored, so write again");
}

int holder_alive(struct holder *holder)
{
    return atomic_load(&holder->reaped) ? holder_fail_reaped() : 0;
}

int holder_publish(struct holder *holder, uint64_t users, struct batch *batch)
{
    struct holder_key writing = holder_key(HOLDER_WRITING, holder->name.id);
    batch_guard_present(batch, KEY_SLICE(writing));
    batch_remove(batch, KEY_SLICE(writing));
    set_own_row(holder, HOLDER_PUBLISHED, users, batch);
    return buf_status(&batch->steps);
}

int holder_check(struct holder *holder, enum holder_state *state)
{
    struct holder_status status = {holder->name};
    int rc = holder_look_up(holder->cas, &status, 1);
    if (rc)
        return rc;
    *state = status.state;
    if (!status.state || (status.flags & HOLDER_REAPED))
        return holder_fail_reaped();
    *state = status.state == HOLDER_WRITING ? HOLDER_WRITING : HOLDER_PUBLISHED;
    return 0;
}

/* This also serves a holder that gc has reaped: the row then tells gc of the holds taken since. */
static void release_unpublished(struct holder *holder)
{
    struct runtime *runtime = holder->cas->runtime;
    struct holder_key writing = holder_key(HOLDER_WRITING, holder->name.id);
    struct holder_key published = holder_key(HOLDER_PUBLISHED, holder->name.id);
    struct batch batch = {holder->name.shard, BATCH_UPKEEP};
    batch_guard(&batch, KEY_SLICE(published), NO_BYTES);
    if (holder->gate_key.size)
        batch_guard_present(&batch, holder->gate_key);
    batch_remove(&batch, KEY_SLICE(writing));
    if (holder->holds)
        set_own_row(holder, HOLDER_RELEASED, runtime->now_ms(runtime), &batch);
    (void)apply_and_free(holder->cas, &batch); /* else gc reaps it */
}

void holder_close(struct holder *holder, bool published)
{
    if (!holder)
        return;
    heartbeat_remove(holder->cas->heartbeat, holder);
    if (!published) {
        struct error kept = {0};
        error_keep(&kept, -1);
        release_unpublished(holder);
        error_raise(&kept);
    }
    holder_free(holder);
}

int holder_users(struct slice value, uint64_t *users)
{
    struct holder_row row;
    int rc = holder_row_decode(value, &row);
    *users = row.number;
    return rc;
}

int holder_add_users(uint64_t id, struct slice value, int64_t change, uint64_t released_ms,
                     struct batch *batch)
{
    struct holder_key key = holder_key(HOLDER_PUBLISHED, id);
    struct holder_row row;
    int rc = holder_row_decode(value, &row);
    if (rc)
        return rc;
    if (change < 0 && row.number < -(uint64_t)change)
        return fail(EBADMSG, "a holder has fewer users than use it");
    row.number += (uint64_t)change;
    batch_guard(batch, KEY_SLICE(key), value);
    if (row.number) {
        holder_row_set(HOLDER_PUBLISHED, id, &row, batch);
    } else {
        batch_remove(batch, KEY_SLICE(key));
        row.number = released_ms;
        holder_row_set(HOLDER_RELEASED, id, &row, batch);
    }
    return buf_status(&batch->steps);
}
