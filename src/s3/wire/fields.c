#include "wire/fields.h"

#include <stdlib.h>

#include "wire/encoding.h"
#include "wire/scan.h"

const char *fields_get(const struct fields *fields, const char *name)
{
    FIELDS_EACH (field, fields) {
        if (same(field->name, name))
            return field->value;
    }
    return NULL;
}

void fields_add(struct arena *arena, struct fields *fields, const char *name, const char *value)
{
    if (!value)
        return;
    struct field *items = arena_extend(arena, fields->items, fields->count, sizeof *items);
    if (!items)
        return;
    items[fields->count++] = (struct field){name, value};
    fields->items = items;
}

void fields_set(struct arena *arena, struct fields *fields, const char *name, const char *value)
{
    size_t kept = 0;
    FIELDS_EACH (field, fields) {
        if (!same(field->name, name))
            fields->items[kept++] = *field;
    }
    fields->count = kept;
    fields_add(arena, fields, name, value);
}

static int compare_fields(const void *left, const void *right)
{
    const struct field *one = left;
    const struct field *other = right;
    int order = strcmp(one->name, other->name);
    return order ? order : strcmp(one->value, other->value);
}

void fields_sort(struct fields *fields)
{
    if (fields->count)
        qsort(fields->items, fields->count, sizeof *fields->items, compare_fields);
}

bool fields_scan_query(struct arena *arena, const char *query, struct fields *fields)
{
    while (query && *query) {
        size_t size = strcspn(query, "&");
        size_t name_size = strcspn(query, "=&");
        size_t value_at = name_size + (name_size < size);
        const char *name = percent_decoded(arena, query, name_size, true);
        const char *value = percent_decoded(arena, query + value_at, size - value_at, true);
        if (!name || !value)
            return false;
        if (size)
            fields_add(arena, fields, name, value);
        query += size + (query[size] == '&');
    }
    return true;
}

const char *fields_query(struct arena *arena, const struct fields *fields)
{
    struct text query = {arena};
    FIELDS_EACH (field, fields) {
        text_format(&query, "%s%s=%s", query.size ? "&" : "",
                    percent_encoded(arena, field->name, ""),
                    percent_encoded(arena, field->value, ""));
    }
    return text_string(&query);
}
