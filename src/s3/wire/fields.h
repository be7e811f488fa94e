/* A list of named strings: headers, a query, a form, tags, stored attributes. Names are compared
 * exactly, so those of headers are kept in lower case. Strings are not copied. */
#ifndef HAPAX_S3_WIRE_FIELDS_H
#define HAPAX_S3_WIRE_FIELDS_H

#include "wire/arena.h"

struct field {
    const char *name;
    const char *value;
};

struct fields {
    struct field *items;
    size_t count;
};

#define FIELDS_EACH(each, fields)                      \
    for (const struct field *(each) = (fields)->items; \
         (each) && (each) < (fields)->items + (fields)->count; (each)++)

/* The first value of that name, or NULL. */
const char *fields_get(const struct fields *fields, const char *name);

/* Does nothing if value is NULL. */
void fields_add(struct arena *arena, struct fields *fields, const char *name, const char *value);

/* Replaces the value of that name; NULL removes it. */
void fields_set(struct arena *arena, struct fields *fields, const char *name, const char *value);

/* By name, then by value. */
void fields_sort(struct fields *fields);

/* Adds the fields of a percent-encoded query, a=1&b. False for a broken escape. */
bool fields_scan_query(struct arena *arena, const char *query, struct fields *fields);
const char *fields_query(struct arena *arena, const struct fields *fields);

#endif
