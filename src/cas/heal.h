/*
 * Invariant 10. A chunk known to be damaged is never matched again. Storing the same bytes heals it
 *    in place, by a swap of its own pack's blob, so that all its old users are whole again.
 */
#ifndef HAPAX_CAS_HEAL_H
#define HAPAX_CAS_HEAL_H

#include "cas/cas.h"

/* Replaces each damaged chunk of which the domain has a sound copy. With `always` it rewrites the
 * pack even if there is none: for damage that hits no live chunk. */
int pack_heal(struct cas *cas, uint64_t id, bool always);

#endif
