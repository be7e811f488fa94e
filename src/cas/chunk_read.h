/*
 * Reading chunks by address.
 *
 * Invariant 7. Every chunk is checked against its fingerprint. After any failure the packs' rows
 *    are read again, and the read follows a pack that moved, as often as it does.
 * Invariant 10. A chunk that turns out to be damaged is marked so in its pack's row.
 */
#ifndef HAPAX_CAS_CHUNK_READ_H
#define HAPAX_CAS_CHUNK_READ_H

#include "cas/pack.h"

struct chunk_read {
    struct address address;
    uint8_t *out; /* room for the whole chunk */
    int result;   /* 0, ESTALE or EBADMSG */
};

/* Sets every result. It fails only if the backend or the process does. The set has a domain. */
int chunks_try_read(struct pack_set *packs, struct chunk_read *reads, size_t count);

/* Also fails with the first result that is an error. */
int chunks_read(struct pack_set *packs, struct chunk_read *reads, size_t count);

/* Appends one chunk. */
int chunk_read_one(struct pack_set *packs, struct address address, struct buf *out);

/* Adds to a pack's damaged ordinals, and takes `sound` from them, unless its blob was swapped. */
int pack_mark_damage(struct cas *cas, const struct pack *pack, const struct ordinals *damaged,
                     const struct ordinals *sound);

#endif
