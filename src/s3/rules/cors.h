/* Rules for requests from other sites. */
#ifndef HAPAX_S3_RULES_CORS_H
#define HAPAX_S3_RULES_CORS_H

#include "wire/fields.h"
#include "wire/xml.h"

int cors_parse(struct arena *arena, const char *bytes, size_t size, struct xml **rules);

/* Adds the headers that the first matching rule grants; false if none matches. wanted_headers is a
 * comma-separated list, or NULL. */
bool cors_grant(struct arena *arena, const struct xml *rules, const char *origin,
                const char *method, const char *wanted_headers, struct fields *reply);

#endif
