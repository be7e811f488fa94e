/*
 * The total size of the distinct things in a stream, in bounded memory. It is exact until the table
 * is full. From then on a thing is kept with a chance in proportion to its size, decided by its
 * hash, so all copies of one thing are kept or dropped together.
 */
#ifndef HAPAX_JOB_ESTIMATE_DISTINCT_H
#define HAPAX_JOB_ESTIMATE_DISTINCT_H

#include "base/bytes.h"

/* Set memory and zero the rest. */
struct distinct {
    size_t memory;
    struct thing *slots;
    size_t slot_count;
    size_t count;
    uint64_t sure_size; /* things at least this large are always kept */
};

int distinct_add(struct distinct *distinct, uint64_t hash, uint64_t size);
uint64_t distinct_bytes(const struct distinct *distinct);
void distinct_free(struct distinct *distinct);

#endif
