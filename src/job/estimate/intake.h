/* Lists a source, chooses what to read of it, and reads ahead on several threads. */
#ifndef HAPAX_JOB_ESTIMATE_INTAKE_H
#define HAPAX_JOB_ESTIMATE_INTAKE_H

#include "hapax/estimate.h"
#include "job/estimate/distinct.h"
#include "job/estimate/source.h"

#define SAMPLING_ALL 1000000

/* The next bytes of an object, in order and in the caller's thread. Where parts of an object are
 * left out, each stretch that is read ends with `last`. */
typedef int piece_fn(void *context, const char *name, struct slice bytes, bool last);

/* Set the first five members and zero the rest. */
struct intake {
    const struct hapax_estimate_options *options; /* with their defaults filled in */
    piece_fn *each;                               /* NULL: only list */
    void *context;
    struct hapax_estimate *counts; /* added to; distinct_bytes only for what has no ETag */
    struct distinct *etags;
    struct reads *reads;
};

int intake_run(struct intake *intake, struct source *source);
void intake_close(struct intake *intake);

#endif
