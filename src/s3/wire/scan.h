/* Comparing strings and taking them apart. */
#ifndef HAPAX_S3_WIRE_SCAN_H
#define HAPAX_S3_WIRE_SCAN_H

#include <stdint.h>
#include <string.h>

#include "wire/arena.h"

/* In a wildcard pattern, makes the next byte stand for itself. UTF-8 never has this byte. */
#define WILDCARD_LITERAL '\xff'

/* False if either is NULL. */
static inline bool same(const char *one, const char *other)
{
    return one && other && !strcmp(one, other);
}

static inline bool same_caseless(const char *one, const char *other)
{
    return one && other && !strcasecmp(one, other);
}

/* What follows the prefix; NULL if the string is NULL or starts otherwise. */
static inline const char *after_prefix(const char *string, const char *prefix)
{
    size_t size = strlen(prefix);
    return string && !strncmp(string, prefix, size) ? string + size : NULL;
}

static inline const char *or_else(const char *string, const char *fallback)
{
    return string ? string : fallback;
}

/* Whether word is in a list of words parted by single spaces. */
bool word_among(const char *word, const char *list);

/* The next item of a list, without the white space around it, moving *rest past it; NULL at the
 * end. Empty items are passed over. *rest may be NULL. */
const char *list_next(struct arena *arena, const char **rest, char separator);

const char *trimmed(struct arena *arena, const char *string, size_t size);
const char *lowered(struct arena *arena, const char *string);

/* Decimal digits and nothing else, up to INT64_MAX. False for NULL. */
bool scan_number(const char *string, uint64_t *number);

/* '*' stands for any run of characters, and '?' for one. */
bool wildcard_match(const char *pattern, const char *string);

#endif
