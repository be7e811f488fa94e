/* What the dispatcher's files share. It checks the contract, counts, and sends writes again. */
#ifndef HAPAX_BACKEND_DISPATCH_H
#define HAPAX_BACKEND_DISPATCH_H

#include <stdatomic.h>

#include "backend/driver.h"

/* How often a write that may be repeated is sent before its time-out is reported. */
#define SENDS_MAX 3

struct backend {
    struct driver *driver;
    atomic_uint_fast64_t round_trips;
    atomic_uint_fast64_t table_reads, table_scans, table_batches;
    atomic_uint_fast64_t table_bytes_read, table_bytes_written;
    atomic_uint_fast64_t blob_reads, blob_writes, blob_removes;
    atomic_uint_fast64_t blob_bytes_read, blob_bytes_written;
};

/* The result of a write that was sent again after a time-out. A refusal of the second message says
 * nothing about the first, so the outcome stays unknown. */
int result_after_resend(int rc);

#endif
