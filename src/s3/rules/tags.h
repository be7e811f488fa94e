/* The tags of a bucket or an object: checked, and sorted by key. */
#ifndef HAPAX_S3_RULES_TAGS_H
#define HAPAX_S3_RULES_TAGS_H

#include "wire/fields.h"
#include "wire/xml.h"

#define TAGS_MAX_OBJECT 10
#define TAGS_MAX_BUCKET 50

/* Adds the <Tag> children of an element. */
int tags_from_element(struct arena *arena, const struct xml *parent, size_t limit,
                      struct fields *tags);

/* Reads a Tagging document. */
int tags_parse_xml(struct arena *arena, const char *bytes, size_t size, size_t limit,
                   struct fields *tags);

/* Reads x-amz-tagging, which may be NULL. Tags are stored in this form too. */
int tags_parse_query(struct arena *arena, const char *query, size_t limit, struct fields *tags);

void tags_write(struct text *out, const struct fields *tags);

#endif
