/* What an estimate found, as a table with a recommendation or as JSON. */
#ifndef HAPAX_CLI_ESTIMATE_REPORT_H
#define HAPAX_CLI_ESTIMATE_REPORT_H

#include "command.h"

/* The trials of one chunker are next to each other. There are none after a listing alone. */
struct findings {
    struct hapax_chunking given[HAPAX_TRIALS_MAX]; /* before defaults were filled in */
    struct hapax_trial trials[HAPAX_TRIALS_MAX];
    size_t count;
    enum hapax_hash hash;
    struct hapax_estimate estimate;
};

int print_findings(const struct call *call, const struct findings *findings);

#endif
