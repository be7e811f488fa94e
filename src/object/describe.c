/* Showing a record to a caller of the library. */
#include <stdio.h>

#include "object/attributes.h"
#include "object/entry.h"
#include "object/manifest.h"

struct stat_request {
    const struct hapax_name *name;
    struct hapax_object **object;
};

static const char *version_text(struct scope *scope, struct version version)
{
    char text[HAPAX_ID_MAX + 1];
    version_format(version, text);
    return scope_string(scope, text);
}

static int describe_secrets(struct scope *scope, const struct entry *entry,
                            struct hapax_object *object)
{
    const struct entry *label = entry_label(entry);
    struct secret own, shown;
    int rc = secret_open(scope, &entry->record.content, &own);
    shown = own;
    if (rc == 0 && label != entry)
        rc = secret_open(scope, &label->record.content, &shown);
    object->is_sealed = rc == -ENOKEY || rc == -EKEYREJECTED;
    if (rc != 0)
        return object->is_sealed ? 0 : rc;
    object->etag = scope_text(scope, shown.etag);
    object->checksum = scope_text(scope, shown.checksum);
    return attributes_decode(scope, own.attributes, &object->attributes);
}

static int describe_storage(struct scope *scope, const struct record *record,
                            struct hapax_object *object)
{
    const struct content *content = &record->content;
    const struct domain *domain;
    const struct storage_class *storage_class;
    struct node root;
    int rc = domain_by_id(scope->store->cas, content->domain, &domain);
    if (rc == 0)
        rc = class_by_id(scope->store->cas, content->storage_class, &storage_class);
    if (rc == 0)
        rc = manifest_decode(content->root, MANIFEST_SPAN, &root);
    if (rc != 0)
        return rc;
    struct usage usage = extents_usage(root.extents, root.count);
    if (content->is_tiny)
        usage.local = usage.dirty = content->size;
    object->domain = scope_string(scope, domain->name);
    object->storage_class = scope_string(scope, storage_class->name);
    object->local_bytes = usage.local;
    object->chunked_bytes = usage.chunked;
    object->dirty_bytes = usage.dirty;
    object->manifest = record->redirect.pin ? HAPAX_MANIFEST_REDIRECT
                       : usage.chunked      ? HAPAX_MANIFEST_CHUNKED
                                            : HAPAX_MANIFEST_NONE;
    return 0;
}

int entry_describe(struct scope *scope, const struct entry *entry, struct hapax_object *object)
{
    const struct record *record = &entry->record, *label = &entry_label(entry)->record;
    bool is_snapshot = entry_tag(entry) == ROW_SNAPSHOT;
    *object = (struct hapax_object){
        .key = scope_text(scope, entry->key),
        .version = version_text(scope, entry_version(entry)),
        .snap = is_snapshot ? scope_text(scope, row_suffix(entry->row_key)) : "",
        .etag = "",
        .checksum = "",
        .owner = scope_text(scope, record->owner),
        .domain = "",
        .storage_class = "",
        .upload = version_text(scope, record->content.upload),
        .lock = record->lock,
        .size = label->content.size,
        .mtime_ms = label->mtime_ms,
        .since_ms = record->since_ms,
        .revision = record->revision,
        .bucket_revision = entry->bucket ? entry->bucket->public.revision : 0,
        .tiered_ms = record->tiered_ms,
        .parts = label == record ? record->content.parts : 0,
        .snapshots = record->state.snapshots,
        .is_current = entry_tag(entry) == ROW_HEAD,
        .is_null = record->is_null,
        .is_marker = record->is_marker,
        .is_unshared = record->content.is_unshared,
    };
    int rc = entry_is_live(entry) ? describe_storage(scope, record, object) : 0;
    if (rc == 0)
        rc = describe_secrets(scope, entry, object);
    return rc != 0 ? rc : scope_status(scope);
}

void record_result(struct scope *scope, const struct record *record, struct hapax_result *result)
{
    struct secret secret;
    if (!result)
        return;
    *result = (struct hapax_result){
        .size = record->content.size,
        .mtime_ms = record->mtime_ms,
        .is_null = record->is_null,
        .is_marker = record->is_marker,
    };
    version_format(record->version, result->version);
    if (secret_open(scope, &record->content, &secret) == 0 && secret.etag.size)
        snprintf(result->etag, sizeof result->etag, "%.*s", TEXT_OF(secret.etag));
}

static int stat_object(struct scope *scope, void *context)
{
    const struct stat_request *request = context;
    struct scope kept = {.store = scope->store};
    struct hapax_object object;
    struct entry *entry;
    int rc = entry_find(scope, request->name, FIND_MARKER, &entry);
    if (rc == 0)
        rc = entry_describe(&kept, entry, &object);
    return scope_export(&kept, rc, &object, sizeof object, request->object);
}

int hapax_stat(struct hapax_store *store, const struct hapax_name *name,
               struct hapax_object **object)
{
    return scope_retry(store, stat_object, &(struct stat_request){name, object});
}

void hapax_object_free(struct hapax_object *object)
{
    scope_export_free(object);
}
