/* What the operator learns of requests. */
#include "request.h"
#include "route.h"

/* The query is left out: that of a presigned URL is a secret. */
void request_observe(const struct request *request, int64_t microseconds)
{
    if (!request->fault || request->fault == S3_NotImplemented ||
        fault_status(request->fault) < 500)
        return;
    gateway_log("request %s: %s %s by %s: %s after %.3f s", request->id,
                request->route ? request->route->name : "unknown operation",
                or_else(request->head.path, ""), request->user ? request->user->id : "nobody",
                fault_name(request->fault), (double)microseconds / 1e6);
}
