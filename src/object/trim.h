/*
 * Letting go of overwritten bytes. For each marked holder, what its key can still reach is held
 * under a new holder, which takes over its users. Manifests keep the old id, and an alias row leads
 * from that to the new holder, so the swap changes no object and races with no writer.
 *
 * 1. A holder is named only by rows of one key, and once it is published the ranges that they can
 *    reach only shrink, and never move.
 * 2. Ranges pass from the head to versions, snapshots and hidden rows, so those are read after it.
 *    They pass back only with a new epoch in the head, and between hidden rows only to a new one. A
 *    walk that meets either is thrown away.
 */
#ifndef HAPAX_OBJECT_TRIM_H
#define HAPAX_OBJECT_TRIM_H

#include "object/store.h"

int trim_shard(struct hapax_store *store, struct shard shard);

#endif
