/* The head of a request, and the bucket and key that it names. */
#ifndef HAPAX_S3_WIRE_HEAD_H
#define HAPAX_S3_WIRE_HEAD_H

#include "wire/fields.h"

#define S3_MAX_KEY 1024

struct head {
    const char *method;
    const char *path;        /* as it was sent */
    const char *host_bucket; /* the bucket, if the host names it */
    struct fields query;     /* decoded */
    struct fields headers;   /* one field a name */
};

/* What a request or a copy names. A part that is not named is NULL. */
struct target {
    const char *tenant; /* from TENANT:BUCKET; "" is the default tenant */
    const char *bucket;
    const char *key;
    const char *version;
};

/* Trims the value, and joins it to any earlier one of that name. */
void head_add_header(struct arena *arena, struct head *head, const char *name, const char *value);

/* Fills in the rest of *head, whose headers are there already, and *target. A host under one of
 * the comma-separated `suffixes` names a bucket. The path is never normalised. */
int head_parse(struct arena *arena, const char *uri, const char *suffixes, struct head *head,
               struct target *target);

/* Reads the value of x-amz-copy-source. */
int target_parse_source(struct arena *arena, const char *source, struct target *target);

int target_check_key(const char *key);

/* Whether S3's rules let a new bucket have this name. */
bool target_good_bucket_name(const char *name);

#endif
