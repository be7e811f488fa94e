/* Counts of the requests that this gateway has served, by operation. */
#ifndef HAPAX_S3_CONSOLE_TRAFFIC_H
#define HAPAX_S3_CONSOLE_TRAFFIC_H

#include "request.h"

#define STATUS_CLASSES 5 /* 1xx to 5xx */
#define DURATION_BOUNDS 8

extern const double duration_bounds[DURATION_BOUNDS]; /* seconds */

struct traffic_row {
    const char *operation;
    uint64_t requests;
    uint64_t by_class[STATUS_CLASSES];
    uint64_t within[DURATION_BOUNDS];
    uint64_t microseconds;
    uint64_t bytes_in;
    uint64_t bytes_out;
};

void traffic_count(const struct request *request, unsigned status, int64_t microseconds);

/* A copy, as of one moment. */
const struct traffic_row *traffic_rows(struct arena *arena, size_t *count);

#endif
