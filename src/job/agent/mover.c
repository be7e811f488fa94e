/* Carries out what the agent has decided, at the pace that it was given. */
#include <stdio.h>
#include <string.h>

#include "job/agent/pass.h"

#define NAP_MS 100
#define MICROSECONDS 1000000

static int check_in(struct pass *pass)
{
    const struct hapax_agent_options *options = pass->options;
    if (!pass->stop && options->progress &&
        !options->progress(options->context, pass->copied_bytes, 0))
        pass->stop = STOP_PASS;
    if (!pass->stop) {
        pass_warn(pass, lease_hold(&pass->lease));
        pass->stop = pass->lease.is_held ? STOP_NONE : STOP_BUCKET;
    }
    return pass->stop ? fail(ECANCELED, "the agent was stopped") : 0;
}

/* Time that went by since the last call counts, but none is saved up. */
static int pay(struct pass *pass, struct debt *debt, uint64_t amount, uint64_t per_second)
{
    struct runtime *runtime = pass->store->runtime;
    int rc = 0;
    if (!per_second || !amount)
        return 0;
    uint64_t now_ms = store_now(pass->store);
    uint64_t gone_ms = debt->since_ms ? now_ms - min_u64(now_ms, debt->since_ms) : 0;
    debt->owed_us += amount * MICROSECONDS / per_second;
    debt->owed_us -= min_u64(debt->owed_us, gone_ms * 1000);
    while (!rc && debt->owed_us >= 1000) {
        uint64_t nap_ms = min_u64(debt->owed_us / 1000, NAP_MS);
        runtime->sleep_ms(runtime, nap_ms);
        debt->owed_us -= nap_ms * 1000;
        rc = check_in(pass);
    }
    debt->since_ms = store_now(pass->store);
    return rc;
}

int pass_pace(struct pass *pass, uint64_t bytes, uint64_t ops)
{
    pass->copied_bytes += bytes;
    int rc = check_in(pass);
    if (!rc)
        rc = pay(pass, &pass->byte_debt, bytes, pass->options->bytes_per_second);
    return rc ? rc : pay(pass, &pass->op_debt, ops, pass->options->ops_per_second);
}

void pass_warn(struct pass *pass, int rc)
{
    if (rc >= 0 || pass->stop)
        return;
    pass->report.failures++;
    error_keep(&pass->failure, rc);
    if (pass->options->warning)
        pass->options->warning(pass->options->context, hapax_error_message());
}

void pass_warn_about(struct pass *pass, const struct hapax_name *name, int rc)
{
    bool lacks_key = rc == -ENOKEY || rc == -EKEYREJECTED;
    if (rc >= 0 || (lacks_key && pass->lacks_key) ||
        ((rc == -ENOENT || rc == -ENOTSUP) && hapax_error_reason() != HAPAX_REASON_NONE))
        return;
    pass->lacks_key |= lacks_key;
    pass_warn(pass, wrap(rc, "%s/%s", name->bucket, name->key));
}

static int take_step(struct pass *pass, const struct hapax_name *name, enum region_move move,
                     uint64_t bytes, uint64_t *total)
{
    int rc = bytes ? pass_pace(pass, 0, 1) : 0;
    if (!rc && bytes)
        rc = regions_move(pass->store, name, move, pass->run.sum.number, pass->run.count,
                          &pass->pacer);
    *total += rc ? 0 : bytes;
    return rc;
}

static struct region bytes_moved(const struct region *region, unsigned steps)
{
    return (struct region){.dirty = steps & STEP_FLUSH ? region->dirty : 0,
                           .local = steps & STEP_EVICT ? region->local : 0,
                           .missing = steps & STEP_PROMOTE ? region->missing : 0};
}

int mover_finish(struct pass *pass)
{
    const struct kept_name *kept = &pass->run.name;
    const struct hapax_name name = {pass->bucket, kept->key, *kept->version ? kept->version : NULL,
                                    *kept->snap ? kept->snap : NULL};
    struct hapax_agent_report *report = &pass->report;
    struct region sum = bytes_moved(&pass->run.sum, pass->run.steps);
    int rc = take_step(pass, &name, REGION_FLUSH, sum.dirty, &report->flushed_bytes);
    pass->dirty += rc ? sum.dirty : 0;
    if (!rc)
        rc = take_step(pass, &name, REGION_EVICT, sum.local, &report->evicted_bytes);
    pass->local += rc ? sum.local : 0;
    if (!rc)
        rc = take_step(pass, &name, REGION_PROMOTE, sum.missing, &report->promoted_bytes);
    pass->local -= rc ? min_u64(sum.missing, pass->local) : 0;
    pass_warn_about(pass, &name, rc);
    pass->run.steps = 0;
    return pass->stop ? -ECANCELED : 0;
}

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

static bool goes_on(const struct run *run, const struct hapax_name *name, uint64_t number,
                    unsigned steps)
{
    return run->steps == steps && run->sum.number + run->count == number &&
           !strcmp(run->name.key, name->key) &&
           !strcmp(run->name.version, or_empty(name->version)) &&
           !strcmp(run->name.snap, or_empty(name->snap));
}

int mover_add(struct pass *pass, const struct hapax_name *name, const struct region *region,
              unsigned steps)
{
    struct run *run = &pass->run;
    struct region moved = bytes_moved(region, steps);
    if (!moved.dirty && !moved.local && !moved.missing)
        return 0;
    if (!goes_on(run, name, region->number, steps)) {
        int rc = mover_finish(pass);
        if (rc)
            return rc;
        snprintf(run->name.key, sizeof run->name.key, "%s", name->key);
        snprintf(run->name.version, sizeof run->name.version, "%s", or_empty(name->version));
        snprintf(run->name.snap, sizeof run->name.snap, "%s", or_empty(name->snap));
        run->steps = steps;
        run->count = 0;
        run->sum = (struct region){region->number};
    }
    run->count++;
    run->sum.dirty += moved.dirty;
    run->sum.local += moved.local;
    run->sum.missing += moved.missing;
    /* Others write meanwhile, so a later survey can find more than the first counted. */
    pass->dirty -= min_u64(moved.dirty, pass->dirty);
    pass->local += moved.missing - min_u64(moved.local, pass->local);
    return 0;
}
