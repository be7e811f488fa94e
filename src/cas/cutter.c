#include "cas/cutter.h"

#include "chunk/chunker.h"

#define HOLE_MIN (4 * KIB)
#define LOCAL_CHUNK_SIZE (32 * KIB)
#define HOT_CHUNK_SIZE (4 * KIB)
#define SHORT_SIZE_MAX (512 * KIB)
#define SHORT_CHUNKS_MAX 30 /* with a hole after each, their runs still fit RECIPE_MAX */

struct cutter cutter_for(const struct write_options *options)
{
    const struct hapax_chunking *chunking = &options->domain->config.chunking;
    if (options->mode == WRITE_SHARED && chunking->chunker != HAPAX_CHUNKER_FIXED)
        return (struct cutter){options->domain->chunker, 1, chunking->min,
                               max_u64(chunking->max, HOLE_MIN), .starts = true};
    size_t size = options->mode == WRITE_SHARED  ? chunking->mean
                  : options->mode == WRITE_LOCAL ? LOCAL_CHUNK_SIZE
                                                 : HOT_CHUNK_SIZE;
    return (struct cutter){NULL, size, size, size, .starts = true};
}

size_t cutter_next(struct cutter *cutter, struct slice rest, struct chunk *chunk)
{
    size_t zeros = rest.data[0] ? 0 : zero_prefix(rest);
    size_t least = cutter->chunker && !cutter->in_hole ? HOLE_MIN : cutter->unit;
    cutter->in_hole = zeros >= least;
    if (cutter->in_hole) {
        chunk->fate = FATE_HOLE;
        chunk->weight = cutter->unit > 1 ? zeros - zeros % cutter->unit : zeros;
        return chunk->weight;
    }
    chunk->weight =
        cutter->chunker ? chunker_cut(cutter->chunker, rest) : min_u64(rest.size, cutter->unit);
    chunk->entry.size = (uint32_t)chunk->weight;
    chunk->entry.starts = cutter->starts;
    cutter->starts = false;
    return chunk->weight;
}

size_t cutter_short_size(const struct cutter *cutter)
{
    return min_u64(SHORT_CHUNKS_MAX * cutter->min, SHORT_SIZE_MAX);
}
