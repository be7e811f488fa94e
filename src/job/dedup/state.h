/*
 * The rows by which workers that know nothing of each other share a scan. All lie in one shard.
 *
 * 1. Every change guards on the scan's row, and a scan's number is never reused. So a token is
 *    never written for a scan that has been replaced.
 * 2. A token is written only under its claim, a random id. A clock decides when a claim is taken
 *    over; the worker that lost it finds out at its next write.
 * 3. A token that is done or given up stays so, and a step ends only when all of its tokens are.
 * 4. No object's safety rests on any of this. Two workers on one token waste work and no more,
 *    since each swap is an ordinary guarded write.
 */
#ifndef HAPAX_JOB_DEDUP_STATE_H
#define HAPAX_JOB_DEDUP_STATE_H

#include "object/store.h"

#define CONTROL_SHARD ((struct shard){TABLE_JOBS, 0x10000})
#define FILTERS_KEY SLICE("f", 1)
#define TOKENS_MAX 4096 /* in one step */
#define SLAB_SHARDS_MAX 256

struct dedup_scan {
    uint64_t number; /* 0 if the store has had none */
    uint64_t salt;   /* of its tags; its starter knows it by this too */
    enum hapax_dedup_state state;
    enum hapax_dedup_step step;
    bool exec;
    bool verify;
    bool has_gaps; /* a token was given up */
    bool swept;    /* it has ended, and its slabs are gone */
    uint64_t min_size;
    uint64_t lease_ms;
    uint64_t started_ms;
    uint64_t ended_ms;
    uint64_t last_exec_ms; /* when this or an earlier exec started */
    uint64_t buckets;
    uint64_t buckets_filtered;
    uint32_t slab_shards;               /* a power of two */
    uint32_t tokens[HAPAX_DEDUP_STEPS]; /* a power of two in the fingerprint step */
};

struct tallies {
    struct hapax_dedup_tally of[HAPAX_DEDUP_COUNTS];
};

struct token_name {
    enum hapax_dedup_step step;
    uint32_t number;
};

/* The right to work on one shard of a step. Zeroed is one that has no row yet. */
struct token {
    enum hapax_dedup_shard_state state;
    uint64_t claim;
    uint32_t claims;
    uint32_t failures;
    uint64_t started_ms;
    uint64_t heartbeat_ms;
    char worker[96];
    char error[256];
    struct tallies tallies; /* under this claim */
};

static inline bool scan_in_progress(const struct dedup_scan *scan)
{
    return scan->state == HAPAX_DEDUP_RUNNING || scan->state == HAPAX_DEDUP_PAUSED;
}

static inline void tally(struct tallies *tallies, enum hapax_dedup_count what, uint64_t bytes)
{
    tallies->of[what].count++;
    tallies->of[what].bytes += bytes;
}

void tallies_add(struct tallies *sum, const struct tallies *more);

/* An empty value gives a zeroed one. */
int dedup_scan_decode(struct slice value, struct dedup_scan *scan);
int token_decode(struct slice value, struct token *token);

/* The rows as they were at one moment, and a batch that guards on them. */
struct control {
    struct dedup_scan scan;
    struct hapax_dedup_throttle throttle;
    struct token_name name;
    struct token token;
    struct batch batch;
};

/* Each adds a member, as it is now, to the batch. */
void control_put_scan(struct control *control);
void control_put_throttle(struct control *control);
void control_put_token(struct control *control);
void control_remove_tokens(struct control *control);

/* Reads, calls `change`, and applies what that added, if anything. It starts again after a lost
 * race or an unknown outcome, so `change` must recognise its own work. token may be NULL. */
typedef int control_fn(void *context, struct control *control);
int control_update(struct hapax_store *store, const struct token_name *token, control_fn *change,
                   void *context);

/* throttle may be NULL. */
int control_read(struct hapax_store *store, struct dedup_scan *scan,
                 struct hapax_dedup_throttle *throttle);

/* Every token of a step in order, also those without a row. Of a scan that has been replaced
 * meanwhile it shows nonsense. */
typedef int token_fn(void *context, struct token_name name, const struct token *token);
int tokens_each(struct hapax_store *store, const struct dedup_scan *scan,
                enum hapax_dedup_step step, token_fn *each, void *context);

#endif
