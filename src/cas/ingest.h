/*
 * The stages of a write. Segments overlap in a pipeline, and take turns where order matters:
 *
 *   hash     any order   fingerprints, and the few look-ups of a write that finds nothing
 *   match    in turn     finds stored chunks through hints and twins within the write; claims packs
 *   encode   any order   verifies matches, makes deltas, takes holds, makes frames
 *   place    in turn     adds frames to a pack, and addresses to the recipe
 *
 * A segment keeps its bytes until it has its holds, so a chunk that is refused is stored afresh.
 * An ingest is either one stream in many segments, or many short streams in one segment.
 */
#ifndef HAPAX_CAS_INGEST_H
#define HAPAX_CAS_INGEST_H

#include "cas/claims.h"
#include "cas/hint.h"
#include "cas/packer.h"
#include "cas/recent.h"
#include "cas/tree_builder.h"
#include "cas/write.h"

struct stream {
    struct holder *holder;
    struct tree_builder trees[TREE_COUNT];
    uint64_t frame_bytes; /* its share of the frames */
};

struct ingest {
    struct cas *cas;
    const struct domain *domain;
    struct hint_scope scope;
    bool shared;
    bool verify;
    bool is_short;
    bool is_late; /* it goes on as the middle of a long write would, to save operations */
    struct stream *streams;
    size_t stream_count;

    /* The caller's. */
    struct pipeline *pipeline;
    struct segment *spare;

    /* Whose turn it is has these. */
    struct address expected; /* match: what follows the last match */
    struct packer packer;    /* place */
    struct recent *recent;   /* both */

    struct claims *claims; /* of one long stream */

    atomic_llong warmth;     /* bytes that may go by without a find before hints are sampled */
    atomic_ullong misses;    /* hints asked for since one led to a pack */
    atomic_bool found_old;   /* any chunk was matched */
    atomic_int delta_credit; /* at zero, only sure guesses are tried */

    pthread_mutex_t nodes_lock;
    struct segment *nodes; /* being filled */
};

/* For so many short streams, or with 0 for one long one. The caller sets each stream's holder. */
int ingest_create(struct cas *cas, const struct write_options *options, size_t short_count,
                  struct ingest **ingest);
void ingest_destroy(struct ingest *ingest); /* accepts NULL */

/* Half of a write's share of memory is for segments, and half for packs. */
size_t ingest_half_share(const struct ingest *ingest);

/* The size at which to submit a segment. It falls as more writes share the memory. */
size_t ingest_segment_size(const struct ingest *ingest);

int ingest_new_segment(struct ingest *ingest, struct segment **segment);
int ingest_reuse_segment(struct ingest *ingest, struct segment **segment); /* with its memory */

/* Takes the segment over, also on failure. Chunks without `bytes` lie at `at` in its own. */
int ingest_submit(struct ingest *ingest, struct segment *segment);

int ingest_add_span_page(struct ingest *ingest, struct slice page, uint64_t bytes, uint64_t side);

/* Stores the rest of the recipes' nodes, and returns once everything is durable. */
int ingest_finish(struct ingest *ingest);
int ingest_recipe(struct ingest *ingest, size_t stream, struct buf *out);

int look_ahead(struct segment *segment); /* the part of matching that needs no turn */
int match_segment(struct segment *segment);
int encode_segment(struct segment *segment);
int place_segment(struct segment *segment);

/* Parts of encoding. */
int verify_matches(struct segment *segment);
int make_deltas(struct segment *segment);

/* Heals the rotten copies of the segment's chunks, and matches those that it could heal. */
int heal_rotten(struct segment *segment, bool *healed_any);

/* Gives a stored chunk of this write's domain and class, or NULL. Loads its pack if need be. */
int segment_look_at(struct segment *segment, struct address address, const struct pack **pack,
                    const struct toc_chunk **chunk);

/* Whether a chunk's hint is worth a question to the table, while the write finds little. */
bool segment_asks_for(const struct segment *segment, const struct chunk *chunk, size_t index,
                      uint64_t hint);
int segment_ask(struct segment *segment, const struct id_list *hints, bool *loaded);
void ingest_note_find(struct ingest *ingest);

static inline struct holder *holder_of(const struct segment *segment, const struct chunk *chunk)
{
    return segment->ingest->streams[chunk->stream].holder;
}

#endif
