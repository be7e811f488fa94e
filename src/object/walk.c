#include "object/walk.h"

#include <string.h>

#include "object/fetch.h"
#include "object/upload.h"

#define RESOLVED_SLOTS 256

struct table_walk {
    struct hapax_store *store;
    walk_table_fn *each;
    void *context;
};

struct thing_walk {
    struct hapax_store *store;
    const struct walk_table *table;
    struct entry like;
    enum thing_kind kind;
    thing_fn *each;
    void *context;
};

struct reference_walk {
    struct hapax_store *store;
    struct shard shard;
    reference_fn *each;
    void *context;
    uint64_t resolved[RESOLVED_SLOTS][2]; /* an id in the manifest, and its holder */
};

static int show_table(void *context, struct row row)
{
    const struct table_walk *walk = context;
    struct scope scope = {.store = walk->store};
    struct bucket_record record;
    int rc = bucket_record_decode(row.value, &record);
    struct walk_table table = {scope_text(&scope, record.name), record.layout,
                               row.key.data[0] == NAME_REMOVED};
    if (rc == 0)
        rc = scope.failed ? fail_memory() : walk->each(walk->context, &table);
    scope_end(&scope);
    return rc;
}

int walk_tables(struct hapax_store *store, walk_table_fn *each, void *context)
{
    /* In this order, a bucket that is removed meanwhile is not missed. */
    static const uint8_t tags[] = {NAME_BUCKET, NAME_REMOVED};
    struct table_walk walk = {store, each, context};
    int rc = each(context, &(struct walk_table){NULL, store->cas->counts, false});
    for (size_t i = 0; rc == 0 && i < COUNT_OF(tags); i++)
        rc = backend_each(store->backend, NAMES_SHARD, SLICE(&tags[i], 1), show_table, &walk);
    return rc;
}

static const char *thing_name(struct scope *scope, const struct walk_table *table, struct slice key)
{
    if (table->bucket)
        return scope_text(
            scope, scope_join(scope, slice_of_text(table->bucket), tagged_key(scope, '/', key)));
    /* What follows the domain is the fingerprint, though blinded in an encrypted domain. */
    return scope_text(scope, scope_join(scope, slice_of_text("cas"),
                                        slice_after(key, min_u64(key.size, strlen("01234567")))));
}

static int describe_thing(struct scope *scope, const struct thing_walk *walk, struct row row)
{
    struct entry *entry = NULL;
    char version[HAPAX_ID_MAX + 1];
    struct thing thing = {walk->kind, thing_name(scope, walk->table, row_object_key(row.key))};
    int rc = entry_decode(scope, &walk->like, row, &entry);
    if (rc == 0 && entry->record.is_marker)
        return 0;
    if (rc == 0)
        rc = domain_by_id(scope->store->cas, entry->record.content.domain, &thing.domain);
    if (rc == -EBADMSG || rc == -ENOENT)
        thing.damage = scope_string(scope, hapax_error_message());
    else if (rc != 0)
        return rc;
    if (rc == 0) {
        const struct content *content = &entry->record.content;
        version_format(entry->record.version, version);
        thing.version = walk->kind == THING_CONTENT || walk->kind == THING_PART ? NULL : version;
        thing.size = content->size;
        thing.row_bytes = content->is_tiny ? content->size : 0;
    }
    thing.snap = walk->kind == THING_SNAPSHOT ? scope_text(scope, row_suffix(row.key)) : NULL;
    thing.entry = entry;
    return scope->failed ? fail_memory() : walk->each(walk->context, &thing);
}

static int show_thing(void *context, struct row row)
{
    const struct thing_walk *walk = context;
    struct scope scope = {.store = walk->store};
    int rc = describe_thing(&scope, walk, row);
    scope_end(&scope);
    return rc;
}

int walk_things(struct hapax_store *store, const struct walk_table *table, uint32_t shard,
                thing_fn *each, void *context)
{
    static const struct {
        uint8_t tag;
        enum thing_kind kind;
    } rows[] = {
        {ROW_PART, THING_PART},         {ROW_HEAD, THING_VERSION},  {ROW_VERSION, THING_VERSION},
        {ROW_SNAPSHOT, THING_SNAPSHOT}, {ROW_HIDDEN, THING_HIDDEN},
    };
    struct thing_walk walk = {
        store, table, {.shard = {table->layout.table, shard}}, .each = each, .context = context};
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < COUNT_OF(rows); i++) {
        walk.kind = table->bucket ? rows[i].kind : THING_CONTENT;
        if (table->bucket || rows[i].tag == ROW_HEAD)
            rc = backend_each(store->backend, walk.like.shard, SLICE(&rows[i].tag, 1), show_thing,
                              &walk);
    }
    return rc;
}

static int resolve(struct reference_walk *walk, uint64_t id, uint64_t *holder)
{
    uint64_t *slot = walk->resolved[mix_u64(id) % RESOLVED_SLOTS];
    if (slot[0] != id) {
        struct scope scope = {.store = walk->store};
        struct standing standing = {.id = id};
        int rc = holders_resolve(&scope, walk->shard, &standing, 1);
        scope_end(&scope);
        if (rc != 0)
            return rc;
        slot[0] = id;
        slot[1] = standing.holder;
    }
    *holder = slot[1];
    return 0;
}

static int show_references(void *context, const struct piece *piece)
{
    struct reference_walk *walk = context;
    int rc = 0;
    for (int side = 0; rc == 0 && side < SIDES; side++) {
        const struct reference *from = &piece->extent.side[side];
        uint64_t holder;
        if (from->holder && (rc = resolve(walk, from->holder, &holder)) == 0)
            rc = walk->each(walk->context, holder,
                            (struct recipe_range){from->recipe, from->offset, piece->extent.size});
    }
    return rc;
}

int thing_references(struct hapax_store *store, const struct thing *thing, reference_fn *each,
                     void *context)
{
    if (thing->damage)
        return fail(EBADMSG, "%s", thing->damage);
    const struct entry *entry = thing->entry;
    struct reference_walk walk = {store, entry->shard, each, context};
    return manifest_walk(store, entry->shard, entry->record.content.root, 0, thing->size,
                         show_references, &walk);
}

int thing_unchanged(struct hapax_store *store, const struct thing *thing, bool *unchanged)
{
    struct buf value = {0};
    int rc = backend_get_one(store->backend, thing->entry->shard, thing->entry->row_key, &value);
    *unchanged = rc == 0 && slice_equal(buf_slice(&value), thing->entry->value);
    buf_free(&value);
    return rc;
}

static int accept_part(void *context, const struct hapax_part *part)
{
    (void)context, (void)part;
    return 0;
}

int thing_check(struct hapax_store *store, const struct thing *thing)
{
    if (thing->damage)
        return fail(EBADMSG, "%s", thing->damage);
    struct scope scope = {.store = store};
    struct entry entry = *thing->entry;
    struct secret secret;
    int rc = entry_follow(&scope, &entry);
    if (rc == 0)
        rc = secret_open(&scope, &entry.record.content, &secret);
    if (rc == 0)
        rc = entry_explain(&scope, &entry, parts_show(&scope, &entry, accept_part, NULL));
    scope_end(&scope);
    return rc == RETRY ? 0 : rc;
}
