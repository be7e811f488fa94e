#include "job/agent/policy.h"

#include "base/bytes.h"

#define MILLION 1000000
#define FLUSH_AGE_MS 600000
#define EVICT_AGE_MS 3600000
#define DIRTY_PPM 400000
#define FULL_PPM 800000
#define PERIOD_MIN_MS 10000 /* of a default */
#define PERIODS_TO_AGE 60   /* at most, by default */
#define COUNT_MIN 4         /* of a default */
#define COUNT_MAX 256

static uint64_t or_else(uint64_t value, uint64_t fallback)
{
    return value ? value : fallback;
}

struct hapax_tier_policy hapax_tier_policy_in_force(const struct hapax_tier_policy *policy)
{
    struct hapax_tier_policy full = *policy;
    full.flush_age_ms = or_else(full.flush_age_ms, FLUSH_AGE_MS);
    full.evict_age_ms = or_else(full.evict_age_ms, EVICT_AGE_MS);
    full.dirty_ppm = (uint32_t)or_else(full.dirty_ppm, DIRTY_PPM);
    full.full_ppm = (uint32_t)or_else(full.full_ppm, FULL_PPM);

    /* The hit sets should tell the shorter age apart, and reach back over the longer. */
    uint64_t shorter = min_u64(full.flush_age_ms, full.evict_age_ms);
    uint64_t longer = max_u64(full.flush_age_ms, full.evict_age_ms);
    uint64_t period = max_u64(max_u64(shorter / 2, longer / PERIODS_TO_AGE), PERIOD_MIN_MS);
    full.hitset_period_ms = or_else(full.hitset_period_ms, period);
    uint64_t count = max_u64(min_u64(longer / full.hitset_period_ms, COUNT_MAX) + 2, COUNT_MIN);
    full.hitset_count = (uint32_t)min_u64(or_else(full.hitset_count, count), COUNT_MAX);
    return full;
}

uint64_t policy_period_start(const struct hapax_tier_policy *policy, uint64_t now_ms)
{
    return now_ms - now_ms % policy->hitset_period_ms;
}

uint64_t policy_window_start(const struct hapax_tier_policy *policy, uint64_t now_ms)
{
    uint64_t periods = now_ms / policy->hitset_period_ms;
    return (periods - min_u64(periods, policy->hitset_count - 1)) * policy->hitset_period_ms;
}

uint64_t policy_share(const struct hapax_tier_policy *policy, uint32_t ppm)
{
    uint64_t target = policy->target_bytes;
    return target ? target / MILLION * ppm + target % MILLION * ppm / MILLION : UINT64_MAX;
}
