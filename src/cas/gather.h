/* Copies pieces out of frames: each frame is read and decoded once, and neighbours in one read. */
#ifndef HAPAX_CAS_GATHER_H
#define HAPAX_CAS_GATHER_H

#include "cas/pack.h"

/* A chunk's bytes as its frame has them. */
struct piece {
    const struct pack *pack;
    const struct toc_chunk *chunk; /* one whose bytes the pack has */
    uint8_t *out;
    int *result; /* set to EBADMSG if its frame cannot be read; else left alone */
};

/* Reorders the pieces. Frames that are stored as they are may be read in part, unchecked, so the
 * caller checks fingerprints. */
int gather(const struct pack_set *packs, struct piece *pieces, size_t count);

#endif
