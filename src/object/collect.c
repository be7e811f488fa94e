/* What changes leave to gc: rows that only say that there is work, and removed buckets. */
#include "object/spares.h"
#include "object/trim.h"
#include "object/upload.h"
#include "object/walk.h"

#define DROPPED_AT_ONCE 128

struct chore {
    struct hapax_store *store;
    struct entry like;
    attempt_fn *attempt;
    struct row row;
    uint64_t delay_ms;
    struct buf after; /* the last dropped page that was looked at */
    bool progressed, again;
};

struct table_chore {
    const struct walk_table *table;
    uint64_t grace_ms;
};

static int run_chore(void *context, struct row row)
{
    struct chore *chore = context;
    chore->row = row;
    int rc = scope_retry(chore->store, chore->attempt, chore);
    return rc == -EBADMSG ? 0 : rc; /* damage is for scrub to report, and must not stop gc */
}

static int each_chore(struct chore *chore, uint8_t tag, attempt_fn *attempt)
{
    chore->attempt = attempt;
    return backend_each(chore->store->backend, chore->like.shard, SLICE(&tag, 1), run_chore, chore);
}

static struct change *begin_chore(struct scope *scope, const struct chore *chore)
{
    struct change *change = change_begin(scope, &chore->like);
    if (change) {
        change->batch->flags = BATCH_FREES;
        change->key = row_object_key(chore->row.key);
    }
    return change;
}

static int abandon_upload(struct scope *scope, void *context)
{
    const struct chore *chore = context;
    struct change *change = begin_chore(scope, chore);
    struct entry *upload;
    int rc = change ? entry_read(scope, &chore->like, chore->row.key, &upload) : fail_memory();
    if (rc != 0 || !upload->record.revision)
        return rc;
    upload_close(change, upload);
    return change_commit(change);
}

static int sweep_upload(struct scope *scope, void *context)
{
    const struct chore *chore = context;
    struct entry closed = {.shard = chore->like.shard,
                           .key = row_object_key(chore->row.key),
                           .row_key = chore->row.key};
    return upload_sweep(scope->store, &closed);
}

/* Whether a holder is writing, and whether it is published, at one moment. */
static int read_holder(struct scope *scope, struct shard shard, uint64_t id, struct slice rows[2])
{
    rows[0] = key_of_id(scope, HOLDER_WRITING, id);
    rows[1] = key_of_id(scope, HOLDER_PUBLISHED, id);
    return scope_get(scope, shard, rows, rows, 2);
}

/* The head or hidden row that has an anchor; NULL if none has. */
static int find_pinned(struct scope *scope, const struct chore *chore, struct slice anchor,
                       struct entry **pinned)
{
    struct slice key = row_object_key(chore->row.key);
    int rc = entry_read(scope, &chore->like, row_key(scope, ROW_HEAD, key, NO_BYTES), pinned);
    if (rc == 0 && (*pinned)->record.state.anchor != load_u64(anchor.data))
        rc = entry_read(scope, &chore->like, row_key(scope, ROW_HIDDEN, key, anchor), pinned);
    if (rc == 0 && !(*pinned)->record.revision)
        *pinned = NULL;
    return rc;
}

/* Every pin that comes or goes changes the pinned row, so its revision guards the count. */
static int unpin(struct scope *scope, struct chore *chore, struct slice anchor)
{
    struct change *change = begin_chore(scope, chore);
    struct entry *pinned;
    int rc = change ? find_pinned(scope, chore, anchor, &pinned) : fail_memory();
    if (rc != 0)
        return rc;
    struct scan pins = {chore->like.shard, row_key(scope, ROW_PIN, change->key, anchor),
                        .limit = 2};
    rc = scope->failed ? fail_memory() : backend_scan(scope->store->backend, &pins, 1);
    bool has_others = pins.more;
    VEC_EACH (pin, &pins.rows)
        has_others |= !slice_equal(pin->key, chore->row.key);
    scan_free(&pins);
    if (rc != 0)
        return rc;
    batch_remove(change->batch, chore->row.key);
    if (pinned && !has_others && entry_tag(pinned) == ROW_HIDDEN) {
        chore->again |= pinned->record.redirect.pin != 0;
        change_remove(change, pinned, LOSS_POSSIBLE);
    } else if (pinned) {
        struct record record = pinned->record;
        record.state.anchor = has_others ? record.state.anchor : 0;
        change_put(change, pinned, &record, LOSS_NONE);
    }
    return change_commit(change);
}

static int check_pin(struct scope *scope, void *context)
{
    struct chore *chore = context;
    struct slice suffix = row_suffix(chore->row.key), value = chore->row.value, rows[2];
    if (suffix.size != 16 || value.size != 8)
        return fail(EBADMSG, "a pin is damaged");
    struct shard source = {load_u32(value.data), load_u32(value.data + 4)};
    int rc = read_holder(scope, source, load_u64(suffix.data + 8), rows);
    return rc != 0 || rows[0].size || rows[1].size ? rc
                                                   : unpin(scope, chore, SLICE(suffix.data, 8));
}

/* Pages that were written ahead of a publish that can no longer come. */
static int drop_staged(struct scope *scope, void *context)
{
    const struct chore *chore = context;
    struct slice ids = chore->row.value, rows[2];
    if (chore->row.key.size != 17 || ids.size % 8)
        return fail(EBADMSG, "a note of staged pages is damaged");
    struct batch *batch = scope_batch(scope, chore->like.shard, BATCH_FREES);
    int rc = batch ? read_holder(scope, batch->shard, load_u64(chore->row.key.data + 1), rows)
                   : fail_memory();
    if (rc != 0 || rows[0].size)
        return rc;
    batch_guard(batch, chore->row.key, ids);
    batch_remove(batch, chore->row.key);
    for (size_t at = 0; at < ids.size; at += 8)
        batch_remove(batch, key_of_id(scope, ROW_PAGE, load_u64(ids.data + at)));
    rc = batch_commit(scope, batch, NO_BYTES, NO_BYTES);
    return rc == RETRY ? 0 : rc;
}

static int free_pages(struct scope *scope, struct chore *chore, const struct scan *dropped)
{
    struct row due[DROPPED_AT_ONCE];
    struct slice pages[DROPPED_AT_ONCE];
    struct change *change = begin_chore(scope, chore);
    size_t count = 0;
    if (!change)
        return fail_memory();
    change->dropped_ms = 0; /* what lies below has waited as long */
    VEC_EACH (row, &dropped->rows) {
        uint64_t since = row->value.size == 8 ? load_u64(row->value.data) : 0;
        if (row_suffix(row->key).size != 8 ||
            !has_passed(scope->store->runtime, since, chore->delay_ms))
            continue;
        pages[count] = tagged_key(scope, ROW_PAGE, row_suffix(row->key));
        due[count++] = *row;
    }
    int rc = scope_get(scope, change->batch->shard, pages, pages, count);
    if (rc != 0 || !count)
        return rc;
    for (size_t i = 0; i < count; i++) {
        change->key = row_object_key(due[i].key);
        batch_guard(change->batch, due[i].key, due[i].value);
        batch_remove(change->batch, due[i].key);
        /* What a damaged page named stays held, which is safe. */
        change_free_page(change, load_u64(row_suffix(due[i].key).data), pages[i], LOSS_POSSIBLE);
    }
    chore->progressed = true;
    return change_commit(change);
}

/* 1 while there are more. */
static int free_some_pages(struct scope *scope, void *context)
{
    struct chore *chore = context;
    const uint8_t tag = ROW_DROPPED;
    struct scan dropped = {chore->like.shard, SLICE(&tag, 1), buf_slice(&chore->after),
                           DROPPED_AT_ONCE};
    int rc = backend_scan(scope->store->backend, &dropped, 1);
    if (rc == 0)
        rc = free_pages(scope, chore, &dropped);
    if (rc == 0)
        buf_clear(&chore->after);
    if (rc == 0 && dropped.more) {
        buf_put(&chore->after, dropped.rows.items[dropped.rows.count - 1].key);
        rc = chore->after.failed ? fail_memory() : 1;
    }
    scan_free(&dropped);
    return rc;
}

/* Each pass frees one level of a tree, and drops the next. */
static int free_dropped(struct chore *chore)
{
    int rc = 0;
    chore->row = (struct row){0};
    chore->progressed = true;
    for (unsigned pass = 0; rc == 0 && chore->progressed && pass <= LEVEL_MAX; pass++) {
        chore->progressed = false;
        do
            rc = scope_retry(chore->store, free_some_pages, chore);
        while (rc == 1);
    }
    buf_free(&chore->after);
    return rc;
}

/* A bucket that is listed as removed may only be unfinished, and have been named since. */
static int read_removed(struct scope *scope, const struct walk_table *table, struct row *note,
                        struct bucket_record *record)
{
    note->key = key_of_id(scope, NAME_REMOVED, table->layout.table);
    *record = (struct bucket_record){.number = 1};
    int rc = scope_get(scope, NAMES_SHARD, &note->key, &note->value, 1);
    return rc != 0 || !note->value.size ? rc : bucket_record_decode(note->value, record);
}

static int is_removed(struct scope *scope, void *table)
{
    struct bucket_record record;
    struct row note;
    int rc = read_removed(scope, table, &note, &record);
    return rc != 0 ? rc : record.number == 0;
}

int object_gc_shard(struct hapax_store *store, const struct walk_table *table, uint32_t shard,
                    uint64_t delay_ms, bool *again)
{
    struct chore chore = {store, {.shard = {table->layout.table, shard}}, .delay_ms = delay_ms};
    int rc = table->removed ? scope_retry(store, is_removed, (void *)table) : 0;
    if (rc == 1) {
        spares_release(store, table->layout.table);
        rc = each_chore(&chore, ROW_UPLOAD, abandon_upload);
    }
    if (rc == 0 && table->bucket)
        rc = each_chore(&chore, ROW_CLOSED, sweep_upload);
    if (rc == 0 && table->bucket)
        rc = each_chore(&chore, ROW_PIN, check_pin);
    if (rc == 0)
        rc = each_chore(&chore, ROW_STAGED, drop_staged);
    if (rc == 0)
        rc = free_dropped(&chore);
    if (rc == 0)
        rc = trim_shard(store, chore.like.shard);
    *again |= chore.again;
    return rc;
}

static int refuse_row(void *context, struct row row)
{
    (void)context;
    return !slice_equal(row.key, GATE_KEY);
}

static int forget_table(struct scope *scope, void *context)
{
    const struct table_chore *chore = context;
    struct hapax_store *store = scope->store;
    struct layout layout = chore->table->layout;
    struct batch *batch = scope_batch(scope, NAMES_SHARD, BATCH_FREES);
    struct bucket_record record;
    struct row note;
    int rc = batch ? read_removed(scope, chore->table, &note, &record) : fail_memory();
    if (rc != 0 || !note.value.size)
        return rc;
    batch_guard(batch, note.key, note.value);
    if (record.number) {
        /* Its maker must be kept from naming it before the gates can go. */
        if (!has_passed(store->runtime, record.created_ms, chore->grace_ms))
            return 0;
        record.number = 0;
        batch_set(batch, note.key, bucket_record_encode(scope, &record));
        rc = batch_commit(scope, batch, NO_BYTES, NO_BYTES);
        return rc != 0 ? rc : RETRY;
    }
    for (uint32_t i = 0; rc == 0 && i < layout.shards; i++)
        rc = backend_each(store->backend, (struct shard){layout.table, i}, NO_BYTES, refuse_row,
                          NULL);
    for (uint32_t i = 0; rc == 0 && i < layout.shards; i++)
        rc = backend_drop(store->backend, (struct shard){layout.table, i});
    batch_remove(batch, note.key);
    return rc == 0 ? batch_commit(scope, batch, NO_BYTES, NO_BYTES) : rc < 0 ? rc : 0;
}

int object_gc_table(struct hapax_store *store, const struct walk_table *table, uint64_t grace_ms)
{
    struct table_chore chore = {table, grace_ms};
    return table->removed ? scope_retry(store, forget_table, &chore) : 0;
}
