/* Hex, Base64, percent-encoding and Unicode. */
#ifndef HAPAX_S3_WIRE_ENCODING_H
#define HAPAX_S3_WIRE_ENCODING_H

#include <stdint.h>

#include "wire/arena.h"

/* Writes 2 * size lower-case digits and a NUL. */
void hex_into(char *out, const void *bytes, size_t size);
const char *hex_of(struct arena *arena, const void *bytes, size_t size);

/* Both are true if the string, which may be NULL, spells exactly `size` bytes. */
bool hex_to_bytes(const char *string, void *bytes, size_t size);
bool base64_to_bytes(const char *string, void *bytes, size_t size);

const char *base64_of(struct arena *arena, const void *bytes, size_t size);

/* NULL if it is not Base64, or hides a NUL. Line breaks are allowed. */
const char *base64_to_string(struct arena *arena, const char *string);

/* Leaves RFC 3986's unreserved characters, and those in `keep`, as they are. */
const char *percent_encoded(struct arena *arena, const char *string, const char *keep);

/* NULL for a broken escape or a NUL. */
const char *percent_decoded(struct arena *arena, const char *string, size_t size,
                            bool plus_is_space);

/* The bytes in the character at the start of string; 0 at its end, or if it is not UTF-8. */
size_t utf8_step(const char *string);

/* The number of characters; SIZE_MAX if it is not UTF-8. */
size_t utf8_count(const char *string);

/* A document in UTF-8 or UTF-16, with or without a byte-order mark, as plain UTF-8. NULL if it is
 * none of these or holds a NUL. */
const char *unicode_document(struct arena *arena, const char *bytes, size_t size);

#endif
