/* Rules that say when objects, old versions and abandoned uploads expire. */
#ifndef HAPAX_S3_RULES_LIFECYCLE_H
#define HAPAX_S3_RULES_LIFECYCLE_H

#include "wire/fields.h"
#include "wire/xml.h"

#define LIFECYCLE_NEVER INT64_MAX

struct lifecycle {
    struct xml *document; /* every rule in it has an ID */
    struct lifecycle_rule *rules;
    size_t count;
};

enum lifecycle_kind {
    LIFECYCLE_CURRENT,
    LIFECYCLE_NONCURRENT,
    LIFECYCLE_LONE_MARKER, /* a delete marker with no version under it */
    LIFECYCLE_UPLOAD,
};

struct lifecycle_subject {
    enum lifecycle_kind kind;
    const char *key;
    struct fields tags;
    uint64_t size;
    int64_t since;  /* when it became what `kind` says */
    uint64_t newer; /* the key's noncurrent versions that are newer than this */
};

int lifecycle_parse(struct arena *arena, const char *bytes, size_t size,
                    struct lifecycle *lifecycle);

/* When the subject expires, and by which rule. As in S3, ages are rounded up to a midnight. */
int64_t lifecycle_due(const struct lifecycle *lifecycle, const struct lifecycle_subject *subject,
                      int64_t day_ms, const char **rule_id);

#endif
