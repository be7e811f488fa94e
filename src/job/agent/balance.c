#include "job/agent/balance.h"

#include <string.h>

#include "job/agent/policy.h"

#define CANDIDATES_MAX 16384 /* in one round; if more are needed, the bucket is surveyed again */

struct candidate_region {
    uint64_t rank;
    uint64_t order; /* of the survey, which keeps neighbours of one rank together */
    struct region region;
    char *key, *version, *snap; /* one allocation */
};

struct balance {
    uint64_t dirty_limit, local_limit;
    uint64_t wanted; /* by hot regions that are not local */
};

/* Regions are taken in order of rank, for as long as each is needed. */
struct goal {
    unsigned steps;
    bool (*is_open)(const struct pass *pass, const struct balance *balance);
    bool (*rank)(const struct region *region, uint64_t *rank); /* false: no candidate */
    bool (*needs)(const struct pass *pass, const struct balance *balance,
                  const struct region *region);
};

struct round {
    const struct goal *goal;
    VEC(struct candidate_region) candidates;
    uint64_t seen;
};

static bool is_due(const struct pass *pass, uint64_t since_ms, uint64_t age_ms)
{
    /* Zero stands for the default, so the shortest age that can be set means "at once". */
    return has_passed(pass->store->runtime, since_ms, age_ms > 1 ? age_ms : 0);
}

static int move_by_age(struct pass *pass, void *context, const struct hapax_name *name,
                       const struct region *region)
{
    struct balance *balance = context;
    const struct hapax_tier_policy *policy = &pass->policy;
    bool flushes = policy->mode == HAPAX_TIER_READONLY ||
                   is_due(pass, region->written_ms, policy->flush_age_ms);
    bool evicts = (flushes || !region->dirty) && !region->is_hot &&
                  is_due(pass, max_u64(region->used_ms, region->moved_ms), policy->evict_age_ms);
    pass->local += region->local;
    pass->dirty += region->dirty;
    if (region->is_hot && region->missing <= balance->local_limit)
        balance->wanted += region->missing;
    return mover_add(pass, name, region, (flushes ? STEP_FLUSH : 0) | (evicts ? STEP_EVICT : 0));
}

static bool is_too_dirty(const struct pass *pass, const struct balance *balance)
{
    return pass->dirty > balance->dirty_limit;
}

static bool oldest_write_first(const struct region *region, uint64_t *rank)
{
    *rank = region->written_ms;
    return region->dirty;
}

static bool lacks_room(const struct pass *pass, const struct balance *balance)
{
    return pass->local + balance->wanted > balance->local_limit;
}

static bool coldest_first(const struct region *region, uint64_t *rank)
{
    *rank = (uint64_t)region->is_hot << 63 | region->used_ms;
    return region->local;
}

/* One hot region never makes way for another, or they would change places at every pass. */
static bool must_go(const struct pass *pass, const struct balance *balance,
                    const struct region *region)
{
    return !region->is_hot || pass->local > balance->local_limit;
}

static bool may_promote(const struct pass *pass, const struct balance *balance)
{
    return balance->wanted && pass->local < balance->local_limit;
}

static bool last_read_first(const struct region *region, uint64_t *rank)
{
    *rank = ~region->used_ms;
    return region->is_hot && region->missing;
}

static bool fits(const struct pass *pass, const struct balance *balance,
                 const struct region *region)
{
    return pass->local + region->missing <= balance->local_limit;
}

static const struct goal goals[] = {
    {STEP_FLUSH, is_too_dirty, oldest_write_first},
    {STEP_FLUSH | STEP_EVICT, lacks_room, coldest_first, must_go},
    {STEP_PROMOTE, may_promote, last_read_first, fits},
};

static int compare_candidates(const void *a, const void *b)
{
    const struct candidate_region *x = a, *y = b;
    return x->rank != y->rank ? compare_u64(x->rank, y->rank) : compare_u64(x->order, y->order);
}

static void keep_best(struct round *round, size_t count)
{
    VEC_SORT(&round->candidates, compare_candidates);
    while (round->candidates.count > count)
        free(round->candidates.items[--round->candidates.count].key);
}

static int consider(struct pass *pass, void *context, const struct hapax_name *name,
                    const struct region *region)
{
    struct round *round = context;
    struct candidate_region candidate = {.region = *region};
    const char *extra = name->snap ? name->snap : name->version ? name->version : "";
    (void)pass;
    if (!round->goal->rank(region, &candidate.rank))
        return 0;
    if (round->candidates.count == 2 * (size_t)CANDIDATES_MAX)
        keep_best(round, CANDIDATES_MAX);
    candidate.order = round->seen++;
    candidate.key = malloc(strlen(name->key) + strlen(extra) + 2);
    struct candidate_region *added = candidate.key ? VEC_PUSH(&round->candidates) : NULL;
    if (!added) {
        free(candidate.key);
        return fail_memory();
    }
    char *copy = stpcpy(candidate.key, name->key) + 1;
    stpcpy(copy, extra);
    candidate.version = name->version ? copy : NULL;
    candidate.snap = name->snap ? copy : NULL;
    *added = candidate;
    return 0;
}

static uint64_t bytes_moved_so_far(const struct pass *pass)
{
    return pass->report.flushed_bytes + pass->report.evicted_bytes + pass->report.promoted_bytes;
}

static int run_round(struct pass *pass, const struct balance *balance, const struct goal *goal,
                     bool *has_more)
{
    struct round round = {goal};
    uint64_t moved = bytes_moved_so_far(pass);
    int rc = survey(pass, consider, &round);
    keep_best(&round, CANDIDATES_MAX);
    for (size_t i = 0; !rc && i < round.candidates.count && goal->is_open(pass, balance); i++) {
        const struct candidate_region *best = &round.candidates.items[i];
        const struct hapax_name name = {pass->bucket, best->key, best->version, best->snap};
        if (!goal->needs || goal->needs(pass, balance, &best->region))
            rc = mover_add(pass, &name, &best->region, goal->steps);
    }
    if (!rc)
        rc = mover_finish(pass);
    *has_more = round.seen > CANDIDATES_MAX && bytes_moved_so_far(pass) > moved;
    keep_best(&round, 0);
    VEC_FREE(&round.candidates);
    return rc;
}

int balance_bucket(struct pass *pass)
{
    struct balance balance = {policy_share(&pass->policy, pass->policy.dirty_ppm),
                              policy_share(&pass->policy, pass->policy.full_ppm)};
    int rc = survey(pass, move_by_age, &balance);
    if (!rc)
        rc = mover_finish(pass);
    for (const struct goal *goal = goals; goal < goals + COUNT_OF(goals); goal++)
        for (bool has_more = true; !rc && has_more && goal->is_open(pass, &balance);)
            rc = run_round(pass, &balance, goal, &has_more);
    return rc;
}
