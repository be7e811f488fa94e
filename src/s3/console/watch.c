/* Keeps watch on the store: whether it answers, how large it is, and whether it is whole. */
#include <errno.h>
#include <inttypes.h>

#include "console/console.h"

int get_health(struct request *request)
{
    bool healthy = !from_library(hapax_ping(request->gateway->store));
    request->reply.status = healthy ? 200 : 503;
    reply_header(request, "Content-Type", "text/plain");
    reply_header(request, "Cache-Control", "no-store");
    text_add(&request->reply.body, healthy ? "ok\n" : "the store does not answer\n");
    return 0;
}

static int from_periodic(int rc)
{
    return rc == -EALREADY || rc == -ECANCELED ? 0 : from_library(rc);
}

int measure_if_due(struct gateway *gateway)
{
    int rc = hapax_journal_claim(gateway->store, HAPAX_JOB_USAGE, gateway->options.usage_every_ms,
                                 false);
    return from_periodic(rc ? rc : hapax_journal_measure(gateway->store));
}

static void log_damage(void *context, const struct hapax_damage *damage)
{
    (void)context;
    gateway_log("scrub: %s (version %s) is damaged: %s", damage->name,
                or_else(damage->version, "none"), damage->cause);
}

/* It never repairs: that gives up damaged packs, which the operator may rather restore. */
int scrub_if_due(struct gateway *gateway)
{
    const struct hapax_scrub_options options = {.deep = true,
                                                .journaled = true,
                                                .damaged = log_damage,
                                                .progress = gateway_goes_on,
                                                .context = gateway};
    struct hapax_scrub_report report = {0};
    int rc =
        hapax_journal_claim(gateway->store, HAPAX_JOB_SCRUB, gateway->options.scrub_every_ms, true);
    if (!rc)
        rc = hapax_scrub(gateway->store, &options, &report);
    if (report.damage_left)
        gateway_log("scrub: the store has damage, in %" PRIu64 " objects: run `hapax scrub --deep`",
                    report.damaged_objects);
    return from_periodic(rc);
}
