/* The work on one token of each step. Each can be stopped anywhere, and done again. */
#ifndef HAPAX_JOB_DEDUP_STEPS_H
#define HAPAX_JOB_DEDUP_STEPS_H

#include "job/dedup/worker.h"

int run_index_token(struct worker *worker);
int run_fingerprint_token(struct worker *worker);
int run_clean_up_token(struct worker *worker);

/* Frees what swaps have replaced, if enough has gathered to be worth a run of gc. */
int reclaim_if_due(struct worker *worker);

/* Removes the slabs of a scan that has ended, and records that. */
int sweep_scan(struct hapax_store *store, const struct dedup_scan *scan);

#endif
