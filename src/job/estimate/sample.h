/*
 * Predicts space by storing the input, or a sample of it, in a real store in memory.
 *
 * The input is cut by content into excerpts of about 1 MiB. An excerpt's rank is one of its
 * features, so the versions of an excerpt mostly have one rank and are kept or left out together,
 * with the matches and deltas between them. When the store outgrows its limit, the excerpts in the
 * lower half of the ranks move to a new one.
 */
#ifndef HAPAX_JOB_ESTIMATE_SAMPLE_H
#define HAPAX_JOB_ESTIMATE_SAMPLE_H

#include "job/estimate/census.h"

struct sample;

/* The options have their defaults filled in, and outlive the sample. */
int sample_open(struct hapax_chunking chunking, const struct hapax_estimate_options *options,
                struct sample **sample);
void sample_close(struct sample *sample); /* accepts NULL */

/* The next bytes of an object whose name is so long. */
int sample_feed(struct sample *sample, size_t name_size, struct slice bytes, bool last);

struct prediction {
    double for_content; /* of all that the census saw */
    double for_each_object;
    uint64_t modelled_bytes;
};

/* For the chunking of `all`, a census of everything that was fed. The sample is stored once more
 * if that is not the chunking that it was opened with. */
int sample_predict(struct sample *sample, struct hapax_chunking chunking, const struct census *all,
                   struct prediction *prediction);

#endif
