/* What the operator learns of each request. The query is never logged: that of a presigned URL is
 * a secret. */
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "console/traffic.h"
#include "route.h"
#include "wire/encoding.h"

#define STATUS_CUT_SHORT 499 /* as web servers log a client that left */

bool access_log_open(struct gateway *gateway)
{
    const char *path = gateway->options.access_log;
    if (!path)
        return true;
    gateway->access_log = same(path, "-")
                              ? STDERR_FILENO
                              : open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);
    if (gateway->access_log < 0)
        gateway_log("serve: open the access log %s: %m", path);
    return gateway->access_log >= 0;
}

/* Percent-encoded, so that no user's text can end a field or a line, in either format. */
static void add_field(struct text *line, bool json, const char *name, const char *value)
{
    const char *shown = value && *value ? percent_encoded(line->arena, value, "%/:@") : NULL;
    if (json)
        text_format(line, shown ? "\"%s\":\"%s\"," : "\"%s\":null,", name, shown);
    else
        text_format(line, "%s ", or_else(shown, "-"));
}

static void log_access(const struct request *request, unsigned status, int64_t microseconds)
{
    static atomic_flag has_complained = ATOMIC_FLAG_INIT;
    bool json = same(request->gateway->options.access_log_format, "json");
    struct arena arena = {0};
    struct text line = {&arena};
    text_add(&line, json ? "{" : "");
    add_field(&line, json, "time", date_iso(&arena, gateway_now()));
    add_field(&line, json, "request", request->id);
    add_field(&line, json, "client", request->client);
    add_field(&line, json, "user", request->user ? request->user->id : NULL);
    add_field(&line, json, "operation", request->route ? request->route->name : NULL);
    add_field(&line, json, "method", request->head.method);
    add_field(&line, json, "bucket", request->place.target.bucket);
    add_field(&line, json, "path", request->head.path);
    add_field(&line, json, "error", request->fault ? fault_name(request->fault) : NULL);
    text_format(&line,
                json ? "\"status\":%u,\"bytes_in\":%" PRIu64 ",\"bytes_out\":%" PRIu64
                       ",\"seconds\":%.6f}\n"
                     : "%u %" PRIu64 " %" PRIu64 " %.6f\n",
                status, request->bytes_in, request->bytes_out, (double)microseconds / 1e6);
    if (!arena.failed && write(request->gateway->access_log, line.bytes, line.size) < 0 &&
        !atomic_flag_test_and_set(&has_complained))
        gateway_log("write the access log: %m");
    arena_release(&arena);
}

void request_observe(const struct request *request, int64_t microseconds)
{
    unsigned status = request->reply.status;
    if (request->fault)
        status = fault_status(request->fault);
    else if (!status || request->cut_short)
        status = STATUS_CUT_SHORT;
    traffic_count(request, status, microseconds);
    if (request->gateway->options.access_log)
        log_access(request, status, microseconds);
    if (status < 500 || !request->fault || request->fault == S3_NotImplemented)
        return;
    gateway_log("request %s: %s %s by %s: %s after %.3f s", request->id,
                request->route ? request->route->name : "unknown operation",
                or_else(request->head.path, ""), request->user ? request->user->id : "nobody",
                fault_name(request->fault), (double)microseconds / 1e6);
}
