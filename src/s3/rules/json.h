/* JSON documents that last as long as an arena. */
#ifndef HAPAX_S3_RULES_JSON_H
#define HAPAX_S3_RULES_JSON_H

#include <jansson.h>

#include "wire/arena.h"

/* Reads an object, in which no key is repeated; anything else is refused with `fault`. */
int json_parse_object(struct arena *arena, const char *text, int fault, json_t **object);

/* Policies write a list of one as the item itself. NULL is an empty list. */
size_t json_list_size(const json_t *list);
json_t *json_list_item(json_t *list, size_t index);

/* A string, a number or a boolean as text; NULL for anything else. */
const char *json_scalar(struct arena *arena, const json_t *value);

#endif
