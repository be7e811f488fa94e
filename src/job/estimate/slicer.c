#include "job/estimate/slicer.h"

#include <string.h>

#define STEP MIB /* copied at a time, so that many slicers together stay small */

int slicer_open(struct slicer *slicer, struct hapax_chunking chunking, chunks_fn *each,
                void *context)
{
    int rc = chunking_resolve(&chunking);
    *slicer = (struct slicer){.max = chunking.max, .each = each, .context = context};
    return rc < 0 ? rc : chunker_create(&chunking, 0, &slicer->chunker);
}

/* Cuts what it can from the front of *bytes. */
static int cut(struct slicer *slicer, struct slice *bytes, bool last)
{
    struct slice chunks[SLICER_BATCH];
    size_t needed = last ? 1 : slicer->max + 1;
    int rc = 0;
    do {
        size_t count = 0;
        for (; count < SLICER_BATCH && bytes->size >= needed; count++) {
            chunks[count] = SLICE(bytes->data, chunker_cut(slicer->chunker, *bytes));
            *bytes = slice_after(*bytes, chunks[count].size);
        }
        if (count || last)
            rc = slicer->each(slicer->context, chunks, count, last && bytes->size == 0);
    } while (rc == 0 && bytes->size >= needed);
    return rc;
}

int slicer_feed(struct slicer *slicer, struct slice bytes, bool last)
{
    struct buf *waiting = &slicer->waiting;
    if (last && waiting->size == 0)
        return cut(slicer, &bytes, true);
    int rc = 0;
    do {
        size_t size = min_u64(bytes.size, max_u64(STEP, slicer->max));
        buf_put(waiting, SLICE(bytes.data, size));
        bytes = slice_after(bytes, size);
        struct slice rest = buf_slice(waiting);
        rc = buf_status(waiting);
        if (rc == 0)
            rc = cut(slicer, &rest, last && bytes.size == 0);
        if (rest.size)
            memmove(waiting->data, rest.data, rest.size);
        waiting->size = rest.size;
    } while (rc == 0 && bytes.size > 0);
    return rc;
}

void slicer_close(struct slicer *slicer)
{
    chunker_destroy(slicer->chunker);
    buf_free(&slicer->waiting);
    *slicer = (struct slicer){0};
}
