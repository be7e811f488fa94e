/* What a build without librados has in place of the RADOS backend. */
#include "backend/rados/rados.h"
#include "base/error.h"

int rados_driver_open(const char *location, const struct backend_options *options,
                      struct driver **driver)
{
    (void)options, (void)driver;
    return fail(ENOTSUP, "%s: this build has no Ceph support; install librados-dev and rebuild",
                location);
}
