#include "object/ledger.h"

#include <inttypes.h>

void ledger_post(struct change *change, bool is_page, uint64_t id, int64_t users, enum loss loss)
{
    struct posting *posting = id ? SCOPE_PUSH(change->scope, &change->postings) : NULL;
    if (posting)
        *posting = (struct posting){is_page, id, users, loss == LOSS_POSSIBLE, change->key};
}

void ledger_post_extents(struct change *change, const struct extent *extents, size_t count,
                         int64_t users, enum loss loss)
{
    uint64_t seen[SIDES * (NODE_MAX + 1)];
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        ledger_post(change, true, extents[i].page, users, loss);
        for (int side = 0; side < SIDES; side++) {
            uint64_t holder = extents[i].side[side].holder;
            size_t index = 0;
            while (index < distinct && seen[index] != holder)
                index++;
            if (index == distinct)
                ledger_post(change, false, seen[distinct++] = holder, users, loss);
        }
    }
}

static int post_node(struct change *change, struct slice bytes, int64_t users, enum loss loss)
{
    struct node node;
    int rc = manifest_decode(bytes, MANIFEST_SPAN, &node);
    if (rc == 0)
        ledger_post_extents(change, node.extents, node.count, users, loss);
    return rc;
}

int ledger_post_record(struct change *change, const struct record *record, int64_t users,
                       enum loss loss)
{
    ledger_post(change, true, record->content.parts_page, users, loss);
    ledger_post(change, false, record->redirect.pin, users, LOSS_NONE);
    return post_node(change, record->content.root, users, loss);
}

int change_free_page(struct change *change, uint64_t id, struct slice bytes, enum loss loss)
{
    batch_remove(change->batch, key_of_id(change->scope, ROW_PAGE, id));
    return bytes.size && bytes.data[0] == PAGE_OPAQUE ? 0 : post_node(change, bytes, -1, loss);
}

static int compare_postings(const void *left, const void *right)
{
    const struct posting *a = left, *b = right;
    return a->is_page != b->is_page ? a->is_page - b->is_page : compare_u64(a->id, b->id);
}

/* Leaves one posting for each page and holder, in order. */
static void sum_postings(struct change *change)
{
    size_t count = 0;
    VEC_SORT(&change->postings, compare_postings);
    VEC_EACH (posting, &change->postings) {
        struct posting *last = count ? &change->postings.items[count - 1] : NULL;
        if (last && compare_postings(last, posting) == 0) {
            last->users += posting->users;
            last->marked |= posting->marked;
        } else {
            change->postings.items[count++] = *posting;
        }
    }
    change->postings.count = count;
}

static struct posting *find_posting(struct change *change, bool is_page, uint64_t id)
{
    struct posting wanted = {.is_page = is_page, .id = id};
    return VEC_FIND(&change->postings, &wanted, compare_postings);
}

/* Settles a page's posting, given its ROW_USERS. 1 if it has no users left. */
static int count_page(struct change *change, struct posting *posting, struct slice value)
{
    struct slice key = key_of_id(change->scope, ROW_USERS, posting->id);
    struct cursor in = CURSOR(value);
    int64_t users = (value.size ? (int64_t)cursor_varint_max(&in, INT32_MAX) : 1) + posting->users;
    int rc = cursor_finish(&in, "a page's count of users");
    if (rc != 0 || users < 0)
        return rc != 0 ? rc : RETRY;
    posting->users = 0;
    batch_guard(change->batch, key, value);
    if (users > 1) {
        struct buf out = {0};
        buf_put_varint(&out, (uint64_t)users);
        batch_set(change->batch, key, scope_take(change->scope, &out));
    } else if (value.size) {
        batch_remove(change->batch, key);
    }
    return users == 0;
}

/* From the top down, since a page that goes is one user less for those below it. */
static int free_rewritten(struct change *change)
{
    struct scope *scope = change->scope;
    size_t count = change->rewritten.count;
    struct slice *values = scope_alloc(scope, count * sizeof *values);
    bool *unused = scope_alloc(scope, count);
    unsigned levels = 0;
    if (!values || !unused)
        return fail_memory();
    for (size_t i = 0; i < count; i++) {
        values[i] = key_of_id(scope, ROW_USERS, change->rewritten.items[i].id);
        levels = (unsigned)max_u64(levels, change->rewritten.items[i].level + 1);
    }
    int rc = scope_get(scope, change->batch->shard, values, values, count);
    while (rc >= 0 && levels--) {
        const struct change_page *pages = change->rewritten.items;
        sum_postings(change);
        for (size_t i = 0; rc >= 0 && i < count; i++) {
            struct posting *posting =
                pages[i].level == levels ? find_posting(change, true, pages[i].id) : NULL;
            rc = posting && posting->users ? count_page(change, posting, values[i]) : 0;
            unused[i] = rc == 1;
        }
        for (size_t i = 0; rc >= 0 && i < count; i++)
            if (unused[i])
                rc = change_free_page(change, pages[i].id, pages[i].bytes, LOSS_NONE);
    }
    return rc < 0 ? rc : 0;
}

static int settle_pages(struct change *change)
{
    struct scope *scope = change->scope;
    VEC(struct slice) values = {0};
    VEC_EACH (posting, &change->postings) {
        struct slice *key = posting->is_page && posting->users ? SCOPE_PUSH(scope, &values) : NULL;
        if (key)
            *key = key_of_id(scope, ROW_USERS, posting->id);
    }
    int rc = scope_get(scope, change->batch->shard, values.items, values.items, values.count);
    size_t next = 0;
    VEC_EACH (posting, &change->postings) {
        if (rc < 0 || !posting->is_page || !posting->users || next == values.count)
            continue;
        rc = count_page(change, posting, values.items[next++]);
        if (rc == 1)
            batch_set(change->batch,
                      row_key(scope, ROW_DROPPED, posting->key, id_bytes(scope, posting->id)),
                      id_bytes(scope, change->dropped_ms));
    }
    return rc < 0 ? rc : 0;
}

int holders_resolve(struct scope *scope, struct shard shard, struct standing *standings,
                    size_t count)
{
    struct slice *rows = scope_alloc(scope, 2 * count * sizeof *rows);
    if (!rows)
        return fail_memory();
    for (size_t i = 0; i < count; i++) {
        rows[2 * i] = key_of_id(scope, HOLDER_PUBLISHED, standings[i].id);
        rows[2 * i + 1] = key_of_id(scope, ROW_ALIAS, standings[i].id);
    }
    int rc = scope_get(scope, shard, rows, rows, 2 * count);
    size_t aliases = 0;
    for (size_t i = 0; rc == 0 && i < count; i++) {
        struct standing *standing = &standings[i];
        *standing = (struct standing){standing->id, rows[2 * i + 1], standing->id, rows[2 * i]};
        if (!standing->alias.size)
            continue;
        struct cursor in = CURSOR(standing->alias);
        standing->holder = cursor_u64(&in);
        rc = cursor_finish(&in, "a holder's alias");
        rows[aliases++] = key_of_id(scope, HOLDER_PUBLISHED, standing->holder);
    }
    if (rc == 0)
        rc = scope_get(scope, shard, rows, rows, aliases);
    for (size_t i = 0; rc == 0 && i < count; i++)
        if (standings[i].alias.size)
            standings[i].value = *rows++;
    return rc;
}

static int count_holder(struct change *change, const struct standing *standing)
{
    struct posting *posting = find_posting(change, false, standing->id);
    struct slice alias_key = key_of_id(change->scope, ROW_ALIAS, standing->id);
    uint64_t users = 0;
    if (!standing->value.size) {
        /* Either the change has been overtaken and a guard will say so, or the row was lost, and
         * that must not keep a damaged object from being removed. */
        if (posting->users > 0)
            return change->scope->attempt < 8
                       ? RETRY
                       : fail(EBADMSG, "holder %016" PRIx64 " has no row", standing->id);
        batch_guard(change->batch, alias_key, standing->alias);
        batch_guard(change->batch, key_of_id(change->scope, HOLDER_PUBLISHED, standing->holder),
                    NO_BYTES);
        return 0;
    }
    int rc = holder_users(standing->value, &users);
    if (rc != 0 || (int64_t)users + posting->users < 0)
        return rc != 0 ? rc : RETRY;
    if ((int64_t)users + posting->users == 0) {
        posting->marked = false;
        if (standing->alias.size)
            batch_remove(change->batch, alias_key);
    }
    return holder_add_users(standing->holder, standing->value, posting->users, change->dropped_ms,
                            change->batch);
}

static int publish_holders(struct change *change)
{
    size_t used = 0;
    VEC_EACH (open, &change->holders) {
        struct posting *posting = find_posting(change, false, holder_id((*open)->holder));
        if (!posting)
            continue;
        posting->marked &= posting->users > 0;
        if (posting->users <= 0)
            continue;
        int rc = holder_publish((*open)->holder, (uint64_t)posting->users, change->batch);
        if (rc != 0)
            return rc;
        posting->users = 0;
        change->holders.items[used++] = *open;
    }
    change->holders.count = used;
    return 0;
}

static int settle_holders(struct change *change)
{
    struct scope *scope = change->scope;
    VEC(struct standing) standings = {0};
    VEC_EACH (posting, &change->postings) {
        struct standing *standing =
            !posting->is_page && posting->users ? SCOPE_PUSH(scope, &standings) : NULL;
        if (standing)
            standing->id = posting->id;
    }
    int rc = holders_resolve(scope, change->batch->shard, standings.items, standings.count);
    for (size_t i = 0; rc == 0 && i < standings.count; i++)
        rc = count_holder(change, &standings.items[i]);

    /* A new value each time, so that gc does not remove a mark that it has not dealt with. */
    struct slice stamp = NO_BYTES;
    VEC_EACH (posting, &change->postings) {
        if (posting->is_page || !posting->marked)
            continue;
        if (!stamp.size)
            stamp = id_bytes(scope, runtime_id(scope->store->runtime));
        batch_set(change->batch,
                  row_key(scope, ROW_MARK, posting->key, id_bytes(scope, posting->id)), stamp);
    }
    return rc;
}

int ledger_settle(struct change *change)
{
    int rc = free_rewritten(change);
    sum_postings(change);
    if (rc == 0)
        rc = publish_holders(change);
    if (rc == 0)
        rc = settle_pages(change);
    if (rc == 0)
        rc = settle_holders(change);
    return rc != 0 ? rc : scope_status(change->scope);
}
