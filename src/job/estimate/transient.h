/* A backend that lives in memory until it is closed. Its tables are SQLite's pages, so they take
 * about the room that those of a store in a directory do. */
#ifndef HAPAX_JOB_ESTIMATE_TRANSIENT_H
#define HAPAX_JOB_ESTIMATE_TRANSIENT_H

#include "backend/backend.h"

struct transient;

/* *transient lasts as long as *backend, which the caller closes. */
int transient_open(struct transient **transient, struct backend **backend);

uint64_t transient_blob_bytes(struct transient *transient);
uint64_t transient_table_bytes(struct transient *transient);

/* The part of the tables' bytes that is in tables numbered from `first` up. */
int transient_share_from(struct transient *transient, uint32_t first, double *share);

#endif
