/* Cuts a stream into chunks and holes, the same way however it arrives. */
#ifndef HAPAX_CAS_CUTTER_H
#define HAPAX_CAS_CUTTER_H

#include "cas/segment.h"
#include "cas/write.h"

struct cutter {
    const struct chunker *chunker; /* NULL: every chunk has `unit` bytes */
    size_t unit; /* holes are multiples of it, so that fixed chunks stay aligned */
    size_t min;
    size_t lookahead; /* bytes that a cut needs, unless the stream ends or a chunk must */
    bool in_hole;
    bool starts; /* the next chunk begins a stream or a large member */
};

struct cutter cutter_for(const struct write_options *options);

/* Fills in the chunk or hole at the front of rest, which is not empty, and returns its size. */
size_t cutter_next(struct cutter *cutter, struct slice rest, struct chunk *chunk);

/* The size up to which a stream is sure to fit the root of its recipe. */
size_t cutter_short_size(const struct cutter *cutter);

#endif
