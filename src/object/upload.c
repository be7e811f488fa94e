#include "object/upload.h"

#include "object/attributes.h"
#include "object/list.h"
#include "object/publish.h"

#define SWEEP_PARTS 1000

struct upload_request {
    const struct hapax_name *name;
    const char *id;
    const struct hapax_put_options *options;
    char *new_id;
    struct hapax_upload **upload;
};

struct upload_listing {
    hapax_upload_fn *each;
    void *context;
};

int upload_find(struct scope *scope, const struct hapax_name *name, const char *id,
                struct entry **upload)
{
    struct version version = {0};
    bool is_id = version_parse(id, &version);
    *upload = NULL;
    int rc =
        entry_find_row(scope, name, ROW_UPLOAD, version_suffix(scope, ROW_UPLOAD, version), upload);
    if (rc == 0 && (!is_id || !(*upload)->record.revision))
        return fail_because(ENOENT, HAPAX_REASON_NO_UPLOAD, "no such upload '%s' of '%s/%s'",
                            id ? id : "", name->bucket, name->key);
    if (rc != 0)
        *upload = NULL;
    return rc;
}

static int create_upload(struct scope *scope, void *context)
{
    const struct upload_request *request = context;
    struct wishes wishes = {0};
    struct record record;
    struct entry *head;
    int rc = entry_find(scope, request->name, FIND_ANY | FIND_UNFOLLOWED, &head);
    if (rc == 0)
        rc = wishes_read(scope, request->options, &wishes);
    if (rc == 0)
        rc = wishes_record(&wishes, head->bucket, &record);
    if (rc == 0)
        rc =
            secret_close(scope, &(struct secret){.attributes = wishes.attributes}, &record.content);
    if (rc != 0)
        return rc;
    struct change *change = change_begin(scope, head);
    if (!change)
        return fail_memory();
    record.version = version_after(scope->store, (struct version){0});
    record.mtime_ms = store_now(scope->store);
    version_format(record.version, request->new_id);
    change_insert(change, ROW_UPLOAD, version_suffix(scope, ROW_UPLOAD, record.version), &record);
    return change_commit(change);
}

int hapax_upload_create(struct hapax_store *store, const struct hapax_name *name,
                        const struct hapax_put_options *options, char id[HAPAX_ID_MAX + 1])
{
    struct upload_request request = {.name = name, .options = options, .new_id = id};
    int rc = check_plain_name(name);
    return rc != 0 ? rc : scope_retry(store, create_upload, &request);
}

static int describe_upload(struct scope *scope, const struct entry *entry,
                           struct hapax_upload *upload)
{
    struct hapax_object object;
    int rc = entry_describe(scope, entry, &object);
    *upload = (struct hapax_upload){object.key,     object.version,       object.owner,
                                    object.domain,  object.storage_class, object.attributes,
                                    object.mtime_ms};
    return rc;
}

static int stat_upload(struct scope *scope, void *context)
{
    const struct upload_request *request = context;
    struct scope kept = {.store = scope->store};
    struct hapax_upload upload;
    struct entry *entry;
    int rc = upload_find(scope, request->name, request->id, &entry);
    if (rc == 0)
        rc = describe_upload(&kept, entry, &upload);
    return scope_export(&kept, rc, &upload, sizeof upload, request->upload);
}

int hapax_upload_stat(struct hapax_store *store, const struct hapax_name *name, const char *id,
                      struct hapax_upload **upload)
{
    return scope_retry(store, stat_upload, &(struct upload_request){name, id, .upload = upload});
}

void hapax_upload_free(struct hapax_upload *upload)
{
    scope_export_free(upload);
}

static int show_upload(struct scope *scope, void *context, struct entry *entry, struct slice key)
{
    const struct upload_listing *listing = context;
    struct hapax_upload upload = {scope_text(scope, key), "", "", "", "", .is_prefix = true};
    int rc = entry ? describe_upload(scope, entry, &upload) : scope_status(scope);
    return rc != 0 ? rc : listing->each(listing->context, &upload);
}

int hapax_upload_list(struct hapax_store *store, const char *bucket,
                      const struct hapax_list_options *options, hapax_upload_fn *each,
                      void *context)
{
    struct upload_listing listing = {each, context};
    return list_entries(store, bucket, ROW_UPLOAD, options, show_upload, &listing);
}

int upload_parts(struct scope *scope, const struct entry *upload, uint32_t after, size_t limit,
                 entry_list *parts)
{
    uint8_t number[4];
    store_u32(number, after);
    struct scan scan = {.shard = upload->shard, .more = true};
    scan.prefix = row_key(scope, ROW_PART, upload->key, row_suffix(upload->row_key));
    scan.after = scope_join(scope, scan.prefix, SLICE(number, sizeof number));
    int rc = scope_status(scope);
    while (rc == 0 && scan.more && parts->count < limit) {
        rc = backend_scan(scope->store->backend, &scan, 1);
        for (size_t i = 0; rc == 0 && i < scan.rows.count; i++) {
            struct row row = {scope_copy(scope, scan.rows.items[i].key),
                              scope_copy(scope, scan.rows.items[i].value)};
            struct entry **part = SCOPE_PUSH(scope, parts);
            rc = part && !scope->failed ? entry_decode(scope, upload, row, part) : fail_memory();
            scan.after = row.key;
        }
    }
    scan_free(&scan);
    return rc;
}

int part_describe(struct scope *scope, const struct entry *entry, struct hapax_part *part)
{
    struct secret secret;
    int rc = secret_open(scope, &entry->record.content, &secret);
    *part = (struct hapax_part){
        .number = load_u32(entry->row_key.data + entry->row_key.size - 4),
        .size = entry->record.content.size,
        .mtime_ms = entry->record.mtime_ms,
        .etag = scope_text(scope, secret.etag),
        .checksum = scope_text(scope, secret.checksum),
    };
    return rc != 0 ? rc : scope_status(scope);
}

void upload_close(struct change *change, const struct entry *upload)
{
    struct scope *scope = change->scope;
    change_remove(change, upload, LOSS_NONE);
    batch_set(change->batch, row_key(scope, ROW_CLOSED, upload->key, row_suffix(upload->row_key)),
              id_bytes(scope, store_now(scope->store)));
}

/* 1 while there may be more. */
static int sweep_some(struct scope *scope, void *context)
{
    struct entry closed = *(const struct entry *)context;
    entry_list parts = {0};
    closed.gate = NO_BYTES;
    struct change *change = change_begin(scope, &closed);
    int rc = change ? upload_parts(scope, &closed, 0, SWEEP_PARTS, &parts) : fail_memory();
    if (rc != 0)
        return rc;
    change->batch->flags = BATCH_FREES | BATCH_LAZY;
    VEC_EACH (part, &parts)
        change_remove(change, *part, LOSS_POSSIBLE);
    if (parts.count < SWEEP_PARTS)
        batch_remove(change->batch,
                     row_key(scope, ROW_CLOSED, closed.key, row_suffix(closed.row_key)));
    rc = change_commit(change);
    return rc != 0 ? rc : parts.count >= SWEEP_PARTS;
}

int upload_sweep(struct hapax_store *store, const struct entry *closed)
{
    int rc = 1;
    while (rc == 1)
        rc = scope_retry(store, sweep_some, (void *)closed);
    return rc;
}

static int abort_upload(struct scope *scope, void *context)
{
    const struct upload_request *request = context;
    struct entry *upload;
    int rc = upload_find(scope, request->name, request->id, &upload);
    if (rc != 0)
        return rc;
    struct change *change = change_begin(scope, upload);
    if (!change)
        return fail_memory();
    change->batch->flags = BATCH_FREES;
    upload_close(change, upload);
    rc = change_commit(change);
    if (rc == 0)
        upload_sweep(scope->store, upload); /* what it leaves, gc does */
    return rc;
}

int hapax_upload_abort(struct hapax_store *store, const struct hapax_name *name, const char *id)
{
    return scope_retry(store, abort_upload, &(struct upload_request){name, id});
}
