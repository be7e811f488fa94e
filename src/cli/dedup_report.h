/* The stats and the throttle of background dedup, for people or as JSON. */
#ifndef HAPAX_CLI_DEDUP_REPORT_H
#define HAPAX_CLI_DEDUP_REPORT_H

#include "command.h"

int print_dedup_stats(const struct call *call, const struct hapax_dedup_stats *stats,
                      bool every_shard);
int print_dedup_throttle(const struct call *call, const struct hapax_dedup_throttle *throttle);

#endif
