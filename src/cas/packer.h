/* Fills new packs, and keeps several under way at a time. */
#ifndef HAPAX_CAS_PACKER_H
#define HAPAX_CAS_PACKER_H

#include "cas/new_pack.h"
#include "cas/segment.h"

#define PACKS_IN_FLIGHT_MAX 9
#define PACKS_UNDER_WAY_MAX 13

/* Zero it, set the first six, and call packer_start. */
struct packer {
    struct cas *cas;
    const struct domain *domain;
    const struct storage_class *storage_class;
    uint32_t flags;
    uint64_t plain_max; /* of a pack's chunks */
    uint64_t next_id;

    sem_t blob_writes;
    struct new_pack packs[PACKS_UNDER_WAY_MAX + 1]; /* a ring */
    size_t oldest;
    size_t settling;
    size_t in_flight;                           /* these come next, and then the open pack */
    struct buf spares[PACKS_IN_FLIGHT_MAX + 2]; /* the images of those that have landed */
    size_t spare_count;
    uint64_t sent_bytes; /* of frames */
    uint64_t stored_bytes;
};

void packer_start(struct packer *packer);

/* Adds a segment's frames to the open pack, sending that off first if they do not fit. `memory` is
 * what all of this packer's packs may take. *first_frame is where the frames begin. */
int packer_add_frames(struct packer *packer, const struct segment *segment, size_t memory,
                      uint16_t *first_frame);

/* Gives a new chunk of that segment its address. */
int packer_add_chunk(struct packer *packer, uint16_t first_frame, struct chunk *chunk);

/* For a chunk of the open pack. */
int packer_hold(struct packer *packer, struct holder *holder, struct address address);

/* Returns once all packs are durable. */
int packer_finish(struct packer *packer);
void packer_free(struct packer *packer);

#endif
