/* What the agent decides in one bucket. */
#ifndef HAPAX_JOB_AGENT_BALANCE_H
#define HAPAX_JOB_AGENT_BALANCE_H

#include "job/agent/pass.h"

/* Moves what is old enough, then the coldest until the ratios hold, then promotes what is hot. */
int balance_bucket(struct pass *pass);

#endif
