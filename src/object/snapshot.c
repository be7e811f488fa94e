/* Snapshots: rows that share the pages and holders of the version that they were taken from. */
#include "object/list.h"
#include "object/publish.h"
#include "object/redirect.h"

struct snap_request {
    const struct hapax_name *name;
    struct hapax_result *result;
};

struct snap_listing {
    struct hapax_store *store;
    struct scope scope;
    const struct hapax_name *name;
    struct entry like;
    hapax_object_fn *each;
    void *context;
};

static int create_snapshot(struct scope *scope, void *context)
{
    const struct hapax_name *name = ((const struct snap_request *)context)->name;
    struct entry *slot;
    int rc = entry_find(scope, name, FIND_MISSING | FIND_UNFOLLOWED, &slot);
    if (rc != 0)
        return rc;
    struct entry *head = slot->head;
    if (!entry_is_live(head))
        return entry_missing(head, &(struct hapax_name){0});
    if (slot->record.revision)
        return fail(EEXIST, "'%s/%.*s' has a snapshot '%s' already", NAME_OF(head), name->snap);
    struct change *change = change_begin(scope, head);
    struct record snapshot, counted = head->record;
    rc = change ? redirect_copy(change, head, &snapshot) : fail_memory();
    if (rc != 0)
        return rc;
    snapshot.state = (struct key_state){0};
    snapshot.lock = (struct hapax_lock){0};
    snapshot.since_ms = store_now(scope->store);
    counted.state.snapshots++;
    change_put(change, slot, &snapshot, LOSS_NONE);
    change_put(change, head, &counted, LOSS_NONE);
    return change_commit(change);
}

static int remove_snapshot(struct scope *scope, void *context)
{
    const struct snap_request *request = context;
    struct entry *snapshot;
    int rc = entry_find(scope, request->name, FIND_UNFOLLOWED, &snapshot);
    if (rc != 0)
        return rc;
    struct change *change = change_begin(scope, snapshot);
    if (!change)
        return fail_memory();
    struct record counted = snapshot->head->record;
    counted.state.snapshots -= counted.state.snapshots > 0;
    change->batch->flags = BATCH_FREES;
    change_remove(change, snapshot, LOSS_POSSIBLE);
    if (counted.revision)
        change_put(change, snapshot->head, &counted, LOSS_NONE);
    return change_commit(change);
}

static int roll_back(struct scope *scope, void *context)
{
    const struct snap_request *request = context;
    struct entry *snapshot;
    struct record record;
    int rc = entry_find(scope, request->name, 0, &snapshot);
    if (rc != 0)
        return rc;
    struct change *change = change_begin(scope, snapshot);
    rc = change ? redirect_copy(change, snapshot, &record) : fail_memory();
    if (rc != 0)
        return rc;
    record.state = (struct key_state){.epoch = runtime_id(scope->store->runtime)};
    change_guard(change, snapshot);
    rc = publish_version(change, snapshot->head, &record, LOSS_POSSIBLE);
    record_result(scope, &record, request->result);
    return rc != 0 ? rc : change_commit(change);
}

static int run_on_snapshot(struct hapax_store *store, attempt_fn *attempt,
                           struct snap_request request)
{
    int rc = check_snap_name(request.name->snap);
    return rc != 0 ? rc : scope_retry(store, attempt, &request);
}

int hapax_snap_create(struct hapax_store *store, const struct hapax_name *name)
{
    return run_on_snapshot(store, create_snapshot, (struct snap_request){name});
}

int hapax_snap_remove(struct hapax_store *store, const struct hapax_name *name)
{
    return run_on_snapshot(store, remove_snapshot, (struct snap_request){name});
}

int hapax_snap_rollback(struct hapax_store *store, const struct hapax_name *name,
                        struct hapax_result *result)
{
    return run_on_snapshot(store, roll_back, (struct snap_request){name, result});
}

static int find_key(struct scope *scope, void *context)
{
    struct snap_listing *listing = context;
    struct hapax_name name = {listing->name->bucket, listing->name->key};
    struct entry *head;
    int rc = entry_find(scope, &name, FIND_MARKER | FIND_UNFOLLOWED, &head);
    if (rc != 0)
        return rc;
    listing->like.shard = head->shard;
    return bucket_keep(&listing->scope, listing->like.bucket = head->bucket);
}

static int show_snapshot(void *context, struct row row)
{
    const struct snap_listing *listing = context;
    struct scope scope = {.store = listing->store};
    struct entry *entry;
    int rc = entry_decode(&scope, &listing->like, row, &entry);
    if (rc == 0)
        rc = list_show(&scope, entry, listing->each, listing->context);
    scope_end(&scope);
    return rc;
}

int hapax_snap_list(struct hapax_store *store, const struct hapax_name *name, hapax_object_fn *each,
                    void *context)
{
    struct snap_listing listing = {store, {.store = store}, name, .each = each, .context = context};
    struct slice prefix = row_key(&listing.scope, ROW_SNAPSHOT, optional_text(name->key), NO_BYTES);
    int rc = listing.scope.failed ? fail_memory() : scope_retry(store, find_key, &listing);
    if (rc == 0)
        rc = backend_each(store->backend, listing.like.shard, prefix, show_snapshot, &listing);
    scope_end(&listing.scope);
    return rc;
}
