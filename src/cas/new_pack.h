/*
 * Makes one filled pack durable: its row, then its blob, then its mark.
 *
 * Invariant 1. A new pack's row is made in one batch with the hold of each writer in it, and others
 *    may hold it only once it is marked durable.
 * Invariant 6. The same batch records its blob, before that is written.
 */
#ifndef HAPAX_CAS_NEW_PACK_H
#define HAPAX_CAS_NEW_PACK_H

#include <semaphore.h>

#include "cas/hold.h"

/* It is open, then in flight until its blob is written, then settling until it is marked durable.
 */
struct new_pack {
    /* Filled while it is open: */
    uint64_t id;
    struct buf image;
    struct toc toc;
    struct hold_list holds;
    struct ordinals colliding;
    uint64_t plain_bytes;

    /* Set for its launch: */
    struct cas *cas;
    const struct domain *domain;
    const struct storage_class *storage_class;
    sem_t *blob_writes; /* limits how many are written at once */
    uint32_t flags;
    bool uncached;
    bool is_awaited; /* so another thread would only add its delay */

    struct task writing;
    struct task settling;
    struct buf toc_copy; /* outlasts the image */
    struct pack_row row;
};

/* The caller waits for `writing`, after which the image is free, and then for `settling`. */
void new_pack_launch(struct new_pack *pack);
void new_pack_clear(struct new_pack *pack);

#endif
