#include "object/attributes.h"

#include <string.h>

struct ranked {
    struct hapax_attribute attribute;
    size_t rank;
};

const struct hapax_attribute *hapax_attribute(struct hapax_attributes attributes, const char *name)
{
    for (size_t i = 0; i < attributes.count; i++)
        if (strcmp(attributes.items[i].name, name) == 0)
            return &attributes.items[i];
    return NULL;
}

int attributes_decode(struct scope *scope, struct slice stored, struct hapax_attributes *out)
{
    VEC(struct hapax_attribute) list = {0};
    struct cursor cursor = CURSOR(stored);
    while (cursor.rest.size && !cursor.failed) {
        struct hapax_attribute *attribute = SCOPE_PUSH(scope, &list);
        if (!attribute)
            return fail_memory();
        attribute->name = scope_text(scope, cursor_sized(&cursor));
        struct slice value = scope_copy(scope, cursor_sized(&cursor));
        attribute->value = value.data;
        attribute->size = value.size;
    }
    *out = (struct hapax_attributes){list.items, list.count};
    return scope->failed ? fail_memory() : cursor_finish(&cursor, "a list of attributes");
}

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;
    int order = strcmp(a->attribute.name, b->attribute.name);
    return order ? order : compare_u64(a->rank, b->rank);
}

static int too_big(void)
{
    return fail(E2BIG, "the attributes take more than %d bytes", HAPAX_ATTRIBUTES_MAX);
}

int attributes_apply(struct scope *scope, struct slice *stored, struct hapax_attributes changes)
{
    if (!changes.count)
        return 0;
    struct hapax_attributes old;
    int rc = attributes_decode(scope, *stored, &old);
    if (rc != 0)
        return rc;
    size_t count = old.count + changes.count;
    struct ranked *all = scope_alloc(scope, count * sizeof *all);
    if (!all)
        return fail_memory();
    for (size_t i = 0; i < count; i++) {
        all[i] = (struct ranked){i < old.count ? old.items[i] : changes.items[i - old.count], i};
        if (!all[i].attribute.name || !all[i].attribute.name[0])
            return fail(EINVAL, "an attribute has no name");
        if (all[i].attribute.value && all[i].attribute.size > HAPAX_ATTRIBUTES_MAX)
            return too_big();
    }
    qsort(all, count, sizeof *all, compare_ranked);

    struct buf out = {0};
    for (size_t i = 0; i < count; i++) {
        const struct hapax_attribute *attribute = &all[i].attribute;
        if (!attribute->value ||
            (i + 1 < count && strcmp(attribute->name, all[i + 1].attribute.name) == 0))
            continue;
        buf_put_sized(&out, slice_of_text(attribute->name));
        buf_put_sized(&out, SLICE(attribute->value, attribute->size));
    }
    *stored = scope_take(scope, &out);
    return stored->size > HAPAX_ATTRIBUTES_MAX ? too_big() : scope_status(scope);
}
