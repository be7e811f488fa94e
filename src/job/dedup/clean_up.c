/* Freeing what a scan has replaced, and its slabs. */
#include "job/dedup/slab.h"
#include "job/dedup/steps.h"

#define RECLAIM_BYTES (16 * MIB)
#define REST_FACTOR 4 /* gc gets at most a fifth of a worker's time */
/* While swaps go on, more of a pack may die, so only those that are mostly dead are rewritten. */
#define EARLY_DEAD_PERCENT 60

static bool keep_collecting(void *worker, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    return worker_check(worker) == 0;
}

/* A swap dates what it releases to 1970, since its readers follow it. A delay of decades frees that
 * alone, and leaves what was overwritten to the gc that knows how long downloads may need it. */
static int reclaim(struct worker *worker, uint32_t dead_percent)
{
    const struct hapax_gc_options options = {
        .grace_ms = UINT64_MAX,
        .delay_ms = store_now(worker->store) / 2 + 1,
        .sweep_interval_ms = UINT64_MAX,
        .dead_percent = dead_percent,
        .progress = keep_collecting,
        .context = worker,
    };
    struct hapax_gc_report report = {0};
    struct tallies tallies = {0};
    worker->replaced_bytes = 0;
    int rc = hapax_gc(worker->store, &options, &report);
    tallies.of[HAPAX_DEDUP_FREED] =
        (struct hapax_dedup_tally){report.blobs_removed, report.freed_bytes};
    worker_add(worker, &tallies);
    return rc;
}

int reclaim_if_due(struct worker *worker)
{
    uint64_t began_ms = store_now(worker->store);
    if (worker->replaced_bytes < RECLAIM_BYTES || began_ms < worker->next_gc_ms)
        return 0;
    int rc = reclaim(worker, EARLY_DEAD_PERCENT);
    uint64_t ended_ms = max_u64(store_now(worker->store), began_ms);
    worker->next_gc_ms = ended_ms + REST_FACTOR * (ended_ms - began_ms);
    return rc;
}

/* What was merged under a lost claim is in no tally. */
static int note_merges(void *context, struct token_name name, const struct token *token)
{
    (void)name;
    *(bool *)context |= token->claims > 1 || token->tallies.of[HAPAX_DEDUP_MERGED].count;
    return 0;
}

int run_clean_up_token(struct worker *worker)
{
    bool merged = false;
    int rc = slabs_drop(worker->store, &worker->scan);
    if (rc == 0 && worker->scan.exec)
        rc = tokens_each(worker->store, &worker->scan, HAPAX_DEDUP_STEP_FINGERPRINT, note_merges,
                         &merged);
    return rc || !merged ? rc : reclaim(worker, 0);
}

static int mark_swept(void *context, struct control *control)
{
    if (control->scan.number == *(const uint64_t *)context && !control->scan.swept) {
        control->scan.swept = true;
        control_put_scan(control);
    }
    return 0;
}

int sweep_scan(struct hapax_store *store, const struct dedup_scan *scan)
{
    uint64_t number = scan->number;
    if (!number || scan->swept)
        return 0;
    int rc = slabs_drop(store, scan);
    return rc ? rc : control_update(store, NULL, mark_swept, &number);
}
