/*
 * Invariant 10. A chunk known to be damaged is never matched again. Storing the same bytes heals it
 *    in place, by a swap of its own pack's blob, so that all its old users are whole again.
 */
#ifndef HAPAX_CAS_HEAL_H
#define HAPAX_CAS_HEAL_H

#include "cas/cas.h"
#include "cas/ordinals.h"

/* copies has, for each of PACK_CHUNKS_MAX ordinals, NULL or bytes with that chunk's fingerprint.
 * It replaces the chunks among these that are marked damaged, and gives them in *healed. */
int pack_heal(struct cas *cas, uint64_t id, const uint8_t **copies, struct ordinals *healed);

/* Heals with whatever sound copies the domain has. A pack with no damaged chunk is rewritten all
 * the same: for damage to its dead chunks, or to one copy of its table of contents. */
int pack_repair(struct cas *cas, uint64_t id);

#endif
