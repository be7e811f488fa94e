/* Cuts objects that arrive in pieces, as a chunker would cut them whole. */
#ifndef HAPAX_JOB_ESTIMATE_SLICER_H
#define HAPAX_JOB_ESTIMATE_SLICER_H

#include "chunk/chunker.h"

#define SLICER_BATCH 128

/* `last` says that the object ends with these chunks; only then may there be none. */
typedef int chunks_fn(void *context, const struct slice *chunks, size_t count, bool last);

struct slicer {
    struct chunker *chunker;
    size_t max;
    struct buf waiting;
    chunks_fn *each;
    void *context;
};

/* The slicer starts zeroed, and is closed even if this fails. */
int slicer_open(struct slicer *slicer, struct hapax_chunking chunking, chunks_fn *each,
                void *context);
int slicer_feed(struct slicer *slicer, struct slice bytes, bool last);
void slicer_close(struct slicer *slicer);

#endif
