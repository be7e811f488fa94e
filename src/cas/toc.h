/*
 * A pack's table of contents. Its open part lists the frames and which chunks are in each, which
 * lets gc drop dead frames without the key. Its sealed part has lengths, fingerprints and features.
 */
#ifndef HAPAX_CAS_TOC_H
#define HAPAX_CAS_TOC_H

#include "cas/domain.h"
#include "cas/pack_row.h"
#include "chunk/features.h"

#define BASES_MAX 3
#define FRAME_PLAIN_MAX (32 * MIB)
#define NO_FRAME UINT16_MAX

enum frame_kind {
    FRAME_DATA,
    FRAME_NODES,  /* of recipes */
    FRAME_DELTAS, /* each compressed on its own */
    FRAME_KINDS,
};

struct toc_frame {
    uint8_t kind;
    uint8_t compression;  /* enum hapax_compression */
    uint32_t stored_size; /* 0: its bytes were dropped or lost */
    uint32_t crc;         /* of the stored bytes */
    /* Derived. */
    uint32_t offset; /* in the pack */
    uint32_t plain_size;
};

/* A chunk's features, cut down to what tells similar chunks from others. */
struct sketch {
    uint16_t of[FEATURE_COUNT];
};

struct toc_chunk {
    /* A chunk with NO_FRAME was compacted away. It keeps its size and the first eight bytes of its
     * fingerprint, since a run of a recipe that is still partly in use may cross it. */
    struct fingerprint fingerprint;
    uint32_t size;
    uint16_t frame;
    bool starts; /* a stream, or a large member of an archive */
    uint8_t base_count;
    uint32_t first_base; /* in the table's bases */
    uint32_t delta_size;
    struct sketch sketch; /* of plain data; zeros if there is none */
    uint32_t at;          /* derived: where it is in the frame's plain bytes */
};

struct toc {
    VEC(struct toc_frame) frames;
    VEC(struct toc_chunk) chunks; /* by ordinal */
    VEC(struct address) bases;
    /* Only without the key: the sealed part as it was read. Chunks then have only their frame. */
    struct buf locked;
};

void toc_free(struct toc *toc);

/* Appends a copy of *chunk, with base_count bases. */
int toc_add_chunk(struct toc *toc, const struct toc_chunk *chunk, const struct address *bases);

/* Fills in what is derived. EBADMSG if a frame would be too large. */
int toc_derive(struct toc *toc);

int toc_encode(struct cas *cas, const struct domain *domain, uint64_t pack, const struct toc *toc,
               struct buf *out);
int toc_decode(const struct domain *domain, uint64_t pack, struct slice bytes, struct toc *toc);

/* Sets the counts and sizes in a row, but for toc_size. A locked table leaves `plain` and `delta`
 * as shares of what they were. */
void toc_describe(const struct toc *toc, struct pack_row *row);

/* About how many stored bytes these chunks take. */
uint64_t toc_stored_bytes(const struct toc *toc, const struct ordinals *chunks);

static inline uint32_t toc_size_in_frame(const struct toc_chunk *chunk)
{
    return chunk->base_count ? chunk->delta_size : chunk->size;
}

static inline const struct address *toc_bases(const struct toc *toc, const struct toc_chunk *chunk)
{
    return chunk->base_count ? toc->bases.items + chunk->first_base : NULL;
}

/* Whether the pack has the chunk's bytes, as far as the table knows. */
static inline bool toc_has_bytes(const struct toc *toc, const struct toc_chunk *chunk)
{
    return chunk->frame != NO_FRAME && toc->frames.items[chunk->frame].stored_size;
}

#endif
