#include "stored.h"

#include "rules/acl.h"
#include "wire/scan.h"

/* Unlike hapax_attribute(), this also serves lists that the gateway is still building. */
const char *stored_text(struct hapax_attributes attributes, const char *name)
{
    for (size_t i = 0; i < attributes.count; i++) {
        if (same(attributes.items[i].name, name))
            return attributes.items[i].value;
    }
    return NULL;
}

struct fields stored_list(struct arena *arena, struct hapax_attributes attributes, const char *name)
{
    struct fields list = {0};
    if (!fields_scan_query(arena, stored_text(attributes, name), &list))
        return (struct fields){0};
    return list;
}

struct fields stored_acl(struct arena *arena, struct hapax_attributes attributes, const char *owner)
{
    if (!stored_text(attributes, STORED_ACL))
        return acl_private(arena, owner);
    return stored_list(arena, attributes, STORED_ACL);
}

bool stored_blocks(const struct hapax_bucket *bucket, const char *setting)
{
    const char *settings = stored_text(bucket->config.attributes, STORED_PUBLIC_BLOCK);
    return settings && word_among(setting, settings);
}

bool stored_acls_disabled(const struct hapax_bucket *bucket)
{
    return same(stored_text(bucket->config.attributes, STORED_OWNERSHIP), "BucketOwnerEnforced");
}

struct lifecycle_subject stored_lifecycle_subject(struct arena *arena,
                                                  const struct hapax_object *object)
{
    enum lifecycle_kind kind = object->is_marker ? LIFECYCLE_LONE_MARKER : LIFECYCLE_CURRENT;
    return (struct lifecycle_subject){
        .kind = object->is_current ? kind : LIFECYCLE_NONCURRENT,
        .key = object->key,
        .tags = stored_list(arena, object->attributes, STORED_TAGS),
        .size = object->size,
        .since = (int64_t)(object->is_current ? object->mtime_ms : object->since_ms),
    };
}

void stored_put(struct arena *arena, struct hapax_attributes *change, const char *name,
                const char *value)
{
    struct hapax_attribute *items =
        arena_extend(arena, (void *)change->items, change->count, sizeof *items);
    if (!items)
        return;
    items[change->count++] = (struct hapax_attribute){name, value, value ? strlen(value) : 0};
    change->items = items;
}
