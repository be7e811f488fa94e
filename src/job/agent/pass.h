/*
 * One pass of the agent. It all runs on the caller's thread, one object after another, so that each
 * finds the chunks of those before it.
 *
 * 1. The agent acts only through tier operations, which are safe in any order and beside anyone.
 * 2. Its memory does not grow with the bucket.
 * 3. A failure on one object is reported, and the pass goes on. Only `stop` ends it early.
 */
#ifndef HAPAX_JOB_AGENT_PASS_H
#define HAPAX_JOB_AGENT_PASS_H

#include "job/agent/hitset.h"
#include "job/agent/lease.h"
#include "object/regions.h"

/* A name that owns its text. version and snap may be empty. */
struct kept_name {
    char key[HAPAX_KEY_MAX + 1];
    char version[HAPAX_ID_MAX + 1];
    char snap[HAPAX_SNAP_MAX + 1];
};

struct region {
    uint64_t number;
    uint64_t local; /* bytes, as the next two are */
    uint64_t dirty;
    uint64_t missing; /* chunked and not local */
    uint64_t written_ms;
    uint64_t used_ms;
    uint64_t moved_ms; /* it delays eviction by age, and makes nothing warmer */
    bool is_hot;       /* read repeatedly */
};

enum step {
    STEP_FLUSH = 1,
    STEP_EVICT = 2, /* of a dirty region, only along with STEP_FLUSH */
    STEP_PROMOTE = 4,
};

/* Neighbouring regions that take the same steps, and are moved as one. */
struct run {
    struct kept_name name;
    unsigned steps; /* 0: there is none */
    uint64_t count;
    struct region sum; /* with the number of the first */
};

/* Time that a limit on a rate has yet to be paid. */
struct debt {
    uint64_t owed_us;
    uint64_t since_ms;
};

struct pass {
    struct pacer pacer;
    struct hapax_store *store;
    const struct hapax_agent_options *options;
    struct hapax_agent_report report;
    struct error failure; /* the first */
    struct debt byte_debt, op_debt;
    uint64_t copied_bytes;
    enum {
        STOP_NONE,
        STOP_BUCKET, /* its lease is lost */
        STOP_PASS,
    } stop;

    /* Of the bucket that it is in. */
    const char *bucket;
    struct hapax_tier_policy policy;
    struct lease lease;
    part_list hitsets;
    uint64_t window_ms; /* when the oldest hit set began */
    uint64_t heat_ms;   /* reads before this make nothing hot */
    uint64_t objects;
    uint64_t local, dirty; /* as they will be once `run` is moved */
    bool lacks_key;
    struct run run;
};

/* Keeps to the rates, renews the lease and reports progress. Fails once `stop` is set. */
int pass_pace(struct pass *pass, uint64_t bytes, uint64_t ops);

/* Reports the thread's error, unless rc is none or comes from `stop`. */
void pass_warn(struct pass *pass, int rc);
/* The same for an error on one object, unless that has merely gone or become unfit. */
void pass_warn_about(struct pass *pass, const struct hapax_name *name, int rc);

/* Shows each region that the agent can move, of every version and snapshot in the bucket. */
typedef int region_fn(struct pass *pass, void *context, const struct hapax_name *name,
                      const struct region *region);
int survey(struct pass *pass, region_fn *each, void *context);

/* Has the steps taken, now or by mover_finish. Both fail only once `stop` is set. */
int mover_add(struct pass *pass, const struct hapax_name *name, const struct region *region,
              unsigned steps);
int mover_finish(struct pass *pass);

#endif
