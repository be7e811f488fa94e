/* What follows from a bucket's tier policy. */
#ifndef HAPAX_JOB_AGENT_POLICY_H
#define HAPAX_JOB_AGENT_POLICY_H

#include "hapax/agent.h"

/* Of a policy in force: when the present hit set began, and the oldest that is kept. */
uint64_t policy_period_start(const struct hapax_tier_policy *policy, uint64_t now_ms);
uint64_t policy_window_start(const struct hapax_tier_policy *policy, uint64_t now_ms);

/* So many millionths of the target; UINT64_MAX if there is no target. */
uint64_t policy_share(const struct hapax_tier_policy *policy, uint32_t ppm);

#endif
