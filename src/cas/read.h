/*
 * Reading by recipe. The calls keep no state and use no other thread; to prefetch, run several on
 * the workers, READ_WINDOW bytes each.
 *
 * Invariant 7. A reader gets the right bytes or an error, and follows a pack that moved. EBADMSG is
 *    damage. ESTALE means that a chunk was freed: read the object's row again, and if that still
 *    has this recipe, it is damage too.
 */
#ifndef HAPAX_CAS_READ_H
#define HAPAX_CAS_READ_H

#include "cas/domain.h"

#define READ_WINDOW (2 * MIB)

struct cas_read {
    struct slice recipe;
    uint64_t offset;
    size_t size;
    uint8_t *out; /* unspecified after a failure */
};

/* Gathers what all the reads need from each pack. */
int cas_read(struct cas *cas, const struct domain *domain, const struct cas_read *reads,
             size_t count);

/* The number of bytes that a recipe stands for. */
int recipe_size(struct slice recipe, uint64_t *size);

/* Whether the byte at offset lies in a hole, and for how many bytes that stays so: at least 1, and
 * perhaps fewer than it could say. It reads no data. Not every run of zeros is a hole. It
 * looks at no more than `limit` bytes, since what lies beyond a held range may have been freed. */
int cas_probe(struct cas *cas, const struct domain *domain, struct slice recipe, uint64_t offset,
              uint64_t limit, bool *is_hole, uint64_t *size);

#endif
