/* What a build without librados has in place of source_rados.c. */
#include "base/error.h"
#include "job/estimate/source.h"

int rados_source_open(const char *location, uint32_t timeout_ms, struct source **source)
{
    (void)timeout_ms, (void)source;
    return fail(ENOTSUP, "%s: reading a pool needs a build with librados-dev installed", location);
}
