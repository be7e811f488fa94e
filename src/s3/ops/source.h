/* An object's plain bytes on their way out, to a reply or a copy. */
#ifndef HAPAX_S3_OPS_SOURCE_H
#define HAPAX_S3_OPS_SOURCE_H

#include "ops/summary.h"
#include "wire/range.h"

struct source_part {
    uint32_t number;
    uint64_t offset;
    uint64_t size;
    struct summary summary;
};

struct source {
    struct arena *arena;
    struct hapax_reader *reader;
    const struct customer_key *key; /* NULL without SSE-C */
    struct summary summary;
    struct source_part *parts; /* once loaded; an object that no upload made has one, itself */
    size_t part_count;
    struct cipher *cipher;
    uint64_t offset;   /* of the next byte */
    uint64_t part_end; /* where the cipher must be set anew */
};

/* For a place with a reader. Checks the SSE-C key in the headers whose names start with prefix. */
int source_open(struct request *request, const struct place *place, const char *prefix,
                struct source **source);
int source_load_parts(struct source *source);
int source_seek(struct source *source, struct byte_range range);

/* context is the source. *got is less than size only at the end of the range. */
int source_read(void *context, char *out, size_t size, size_t *got);

#endif
