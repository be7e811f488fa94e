/* Counts the chunks that one way of cutting gives, and how many of their bytes are unique. */
#ifndef HAPAX_JOB_ESTIMATE_CENSUS_H
#define HAPAX_JOB_ESTIMATE_CENSUS_H

#include "hapax/estimate.h"
#include "job/estimate/distinct.h"
#include "job/estimate/slicer.h"

struct census {
    const struct hapax_estimate_options *options;
    struct slicer slicer; /* feed this */
    struct distinct distinct;
    uint64_t chunks;
    uint64_t bytes;
    double squares; /* of the chunks' sizes */
};

/* The census starts zeroed, does not move, and is closed even if this fails. */
int census_open(struct census *census, struct hapax_chunking chunking,
                const struct hapax_estimate_options *options, size_t memory);
uint64_t census_unique_bytes(const struct census *census);
double census_stddev(const struct census *census);
void census_close(struct census *census);

#endif
