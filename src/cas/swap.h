/* Moves packs to a new blob, under invariant 6 (see blob.h). Their addresses stay. */
#ifndef HAPAX_CAS_SWAP_H
#define HAPAX_CAS_SWAP_H

#include "cas/blob.h"
#include "cas/rebuild.h"

#define BLOB_PACKS_MAX 256

struct swapped_pack {
    uint64_t id;
    struct pack_row before;
    struct pack_row after;
};

/* A blob being put together from packs of one storage class. Zero it and set cas. */
struct swap {
    struct cas *cas;
    const struct storage_class *storage_class;
    struct buf image;
    VEC(struct swapped_pack) packs;
    size_t landed; /* after swap_commit: the packs whose rows no one had changed meanwhile */
};

int swap_add(struct swap *swap, const struct pack *pack, const struct rebuild_plan *plan);

/* Appends what another has put together, so that packs can be rebuilt side by side. */
int swap_absorb(struct swap *swap, const struct swap *other);

/* Records the blob, writes it, and swaps each pack to it. */
int swap_commit(struct swap *swap, struct blob_tally *tally);
void swap_free(struct swap *swap);

#endif
