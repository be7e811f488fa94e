/*
 * Hashes candidates, and swaps each onto the first that had its digest: its source.
 *
 * 1. A record is only a lead. The swap reads both rows again, and compares digest, domain and
 * class.
 * 2. No copy is given up for a source that has not been read whole during this scan, to hash it or
 *    to compare it. Its data may have rotted since its digest was kept.
 * 3. A source has one swap at a time, so if it turns out unfit the target can take its place.
 */
#ifndef HAPAX_JOB_DEDUP_MERGE_H
#define HAPAX_JOB_DEDUP_MERGE_H

#include "job/dedup/slab.h"
#include "job/dedup/table.h"
#include "job/dedup/worker.h"

struct merger;

int merger_create(struct worker *worker, struct merger **merger);
void merger_destroy(struct merger *merger); /* accepts NULL */

/* The work may be put off until a flush. It sets group->has_source once the group has one. */
int merger_offer(struct merger *merger, const struct slab_record *record, struct tag_entry *group);
int merger_flush(struct merger *merger);

#endif
