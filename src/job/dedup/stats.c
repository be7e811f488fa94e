/* A scan's stats are the sum of what its tokens say. */
#include <string.h>

#include "job/dedup/state.h"

struct shard_texts {
    char worker[sizeof((struct token){0}).worker];
    char error[sizeof((struct token){0}).error];
};

struct gathered_stats {
    struct hapax_dedup_stats public;
    struct tallies tallies;
    struct hapax_dedup_shard *shards;
    struct shard_texts *texts;
};

static uint64_t objects_seen(const struct tallies *tallies)
{
    return tallies->of[HAPAX_DEDUP_SCANNED].count + tallies->of[HAPAX_DEDUP_SINGLETONS].count +
           tallies->of[HAPAX_DEDUP_DUPLICATES].count;
}

static int gather_token(void *context, struct token_name name, const struct token *token)
{
    struct gathered_stats *stats = context;
    struct shard_texts *texts = &stats->texts[stats->public.shard_count];
    memcpy(texts->worker, token->worker, sizeof texts->worker);
    memcpy(texts->error, token->error, sizeof texts->error);
    stats->shards[stats->public.shard_count++] = (struct hapax_dedup_shard){
        .step = name.step,
        .number = name.number,
        .state = token->state,
        .claims = token->claims,
        .worker = texts->worker,
        .error = texts->error,
        .started_ms = token->started_ms,
        .heartbeat_ms = token->heartbeat_ms,
        .objects = objects_seen(&token->tallies),
    };
    tallies_add(&stats->tallies, &token->tallies);
    return 0;
}

static void describe_scan(const struct dedup_scan *scan, struct gathered_stats *gathered)
{
    const struct hapax_dedup_tally *of = gathered->tallies.of;
    struct hapax_dedup_stats *stats = &gathered->public;
    uint64_t before = of[HAPAX_DEDUP_SCANNED].bytes;
    uint64_t shared = of[HAPAX_DEDUP_ALREADY_SHARED].bytes + of[HAPAX_DEDUP_MERGED].bytes;
    stats->scan = scan->number;
    stats->state = scan->state;
    stats->step = scan->step;
    stats->exec = scan->exec;
    stats->min_size = scan->min_size;
    stats->lease_ms = scan->lease_ms;
    stats->started_ms = scan->started_ms;
    stats->ended_ms = scan->ended_ms;
    stats->buckets = scan->buckets;
    stats->buckets_filtered = scan->buckets_filtered;
    stats->bytes_before = before;
    stats->bytes_after_estimate = before - min_u64(of[HAPAX_DEDUP_DUPLICATES].bytes, before);
    stats->bytes_after_actual = before - min_u64(shared, before);
    stats->tallies = of;
    stats->shards = gathered->shards;
}

/* *settled is false if another scan began meanwhile, whose tokens may be among these. */
static int gather(struct hapax_store *store, struct gathered_stats *stats, bool *settled)
{
    struct dedup_scan scan, after;
    size_t room = 1;
    int rc = control_read(store, &scan, &stats->public.throttle);
    if (rc < 0)
        return rc;
    for (size_t step = 0; step < HAPAX_DEDUP_STEPS; step++)
        room += scan.tokens[step];
    stats->shards = calloc(room, sizeof *stats->shards);
    stats->texts = calloc(room, sizeof *stats->texts);
    if (!stats->shards || !stats->texts)
        return fail_memory();
    for (enum hapax_dedup_step step = 0; rc == 0 && step < HAPAX_DEDUP_STEPS; step++)
        rc = tokens_each(store, &scan, step, gather_token, stats);
    if (rc == 0)
        rc = control_read(store, &after, NULL);
    *settled = rc == 0 && after.number == scan.number;
    describe_scan(&scan, stats);
    stats->public.now_ms = store_now(store);
    return rc;
}

int hapax_dedup_stats(struct hapax_store *store, struct hapax_dedup_stats **stats)
{
    *stats = NULL;
    for (unsigned attempt = 0; attempt < RACES_MAX; attempt++) {
        struct gathered_stats *gathered = calloc(1, sizeof *gathered);
        bool settled = false;
        if (!gathered)
            return fail_memory();
        int rc = gather(store, gathered, &settled);
        if (settled) {
            *stats = &gathered->public;
            return 0;
        }
        hapax_dedup_stats_free(&gathered->public);
        if (rc < 0)
            return wrap(rc, "read the dedup stats");
    }
    return fail(EAGAIN, "others kept starting scans; try again");
}

void hapax_dedup_stats_free(struct hapax_dedup_stats *stats)
{
    struct gathered_stats *gathered = (struct gathered_stats *)stats;
    if (!gathered)
        return;
    free(gathered->shards);
    free(gathered->texts);
    free(gathered);
}
