/* Where an estimate's input comes from: files, a RADOS pool or an S3 bucket. */
#ifndef HAPAX_JOB_ESTIMATE_SOURCE_H
#define HAPAX_JOB_ESTIMATE_SOURCE_H

#include "base/bytes.h"

#define S3_SCHEME "s3://"
#define SIZE_UNKNOWN UINT64_MAX

struct listed {
    const char *name;
    const char *locator; /* RADOS: what places the object, if its name does not; else "" */
    /* Objects that agree in this are read, or left out of a sample, together. */
    const char *likeness;
    bool has_etag; /* the likeness is one */
    uint64_t size; /* SIZE_UNKNOWN for a pipe, which can only be read in order */
    int status;    /* if not 0, why it cannot be read; the message is the thread's */
};

typedef int listed_fn(void *context, const struct listed *object);

struct source {
    /* A result other than 0 ends the listing and is returned. */
    int (*list)(struct source *source, listed_fn *each, void *context);
    /* Fills out, which is empty, with size bytes or all that are left; size is not 0. Any thread
     * may call. ENOENT and EACCES concern this object alone. */
    int (*read)(struct source *source, const struct listed *object, uint64_t offset, size_t size,
                struct buf *out);
    void (*close)(struct source *source);
};

/* location outlives *source, which the caller closes if it was set, also after a failure. */
int files_source_open(const char *location, uint32_t timeout_ms, struct source **source);
int rados_source_open(const char *location, uint32_t timeout_ms, struct source **source);
int s3_source_open(const char *location, uint32_t timeout_ms, struct source **source);

#endif
