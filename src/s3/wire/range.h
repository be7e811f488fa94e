/* Byte ranges and entity tags, as headers give them. */
#ifndef HAPAX_S3_WIRE_RANGE_H
#define HAPAX_S3_WIRE_RANGE_H

#include <stdint.h>

#include "wire/arena.h"

struct byte_range {
    uint64_t offset;
    uint64_t length;
    bool partial; /* a range was asked for, and understood */
};

/* What a Range header, or NULL, selects of `size` bytes. As in S3, a header that is malformed or
 * has several ranges selects everything. */
int range_parse(struct arena *arena, const char *header, uint64_t size, struct byte_range *range);

/* The same for x-amz-copy-source-range, which must be bytes=FIRST-LAST and lie within size. */
int range_parse_exact(struct arena *arena, const char *header, uint64_t size,
                      struct byte_range *range);

/* Without its quotes, and without the mark of a weak tag. */
const char *etag_bare(struct arena *arena, const char *etag);

/* Whether the list in If-Match or If-None-Match covers a bare etag. */
bool etag_listed(struct arena *arena, const char *list, const char *etag);

#endif
