/* The routes for operators, which are not S3's. Each is an exact path. They are signed like any
 * request: a right such as {"dedup=read", TO_CAPABLE} admits admins and users with that capability,
 * and an operation finds its caller in request->user. */
#include "dedup.h"
#include "route.h"

static int get_health(struct request *request)
{
    bool healthy = !from_library(hapax_ping(request->gateway->store));
    request->reply.status = healthy ? 200 : 503;
    reply_header(request, "Content-Type", "text/plain");
    reply_header(request, "Cache-Control", "no-store");
    text_add(&request->reply.body, healthy ? "ok\n" : "the store does not answer\n");
    return 0;
}

const struct route operator_routes[] = {
    {"Health", "GET", "/_hapax/health", OPENS_NOTHING, {NULL, TO_ANYONE}, get_health},
    {"Health", "HEAD", "/_hapax/health", OPENS_NOTHING, {NULL, TO_ANYONE}, get_health},
    {"GetDedup", "GET", "/admin/dedup", OPENS_NOTHING, {"dedup=read", TO_CAPABLE}, serve_dedup},
    {"PostDedup", "POST", "/admin/dedup", OPENS_NOTHING, {"dedup=write", TO_CAPABLE}, serve_dedup},
    {0},
};
