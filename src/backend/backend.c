/* Opening a backend, and what concerns it as a whole. */
#include <string.h>

#include "backend/dispatch.h"
#include "backend/embedded/embedded.h"
#include "backend/rados/rados.h"
#include "base/error.h"

int driver_open(const char *location, const struct backend_options *options, struct driver **driver)
{
    static const struct backend_options defaults;
    options = options ? options : &defaults;
    if (!location || !*location)
        return fail(EINVAL, "the store's location is empty");
    if (strncmp(location, RADOS_SCHEME, strlen(RADOS_SCHEME)) == 0)
        return rados_driver_open(location, options, driver);
    if (strstr(location, "://"))
        return fail(EINVAL, "'%s' is neither a directory nor rados://POOL[/NAMESPACE]", location);
    return embedded_open(location, options, driver);
}

int backend_from_driver(struct driver *driver, struct backend **backend)
{
    *backend = calloc(1, sizeof **backend);
    if (!*backend) {
        driver->ops->close(driver);
        return fail_memory();
    }
    (*backend)->driver = driver;
    return 0;
}

int backend_open(const char *location, const struct backend_options *options,
                 struct backend **backend)
{
    struct driver *driver = NULL;
    int rc = driver_open(location, options, &driver);
    return rc < 0 ? rc : backend_from_driver(driver, backend);
}

void backend_close(struct backend *backend)
{
    if (!backend)
        return;
    /* Closing is often the clean-up after an error, whose message must outlive it. */
    struct error kept = {0};
    error_keep(&kept, -EIO);
    backend->driver->ops->close(backend->driver);
    error_raise(&kept);
    free(backend);
}

struct backend_traits backend_traits(const struct backend *backend)
{
    return backend->driver->traits;
}

void backend_stats(struct backend *backend, struct hapax_stats *stats)
{
    *stats = (struct hapax_stats){
        .round_trips = backend->round_trips,
        .table_reads = backend->table_reads,
        .table_scans = backend->table_scans,
        .table_batches = backend->table_batches,
        .table_bytes_read = backend->table_bytes_read,
        .table_bytes_written = backend->table_bytes_written,
        .blob_reads = backend->blob_reads,
        .blob_writes = backend->blob_writes,
        .blob_removes = backend->blob_removes,
        .blob_bytes_read = backend->blob_bytes_read,
        .blob_bytes_written = backend->blob_bytes_written,
    };
}

bool outcome_unknown(int rc)
{
    return rc == -ETIMEDOUT || rc == -EIO;
}

int result_after_resend(int rc)
{
    return rc == 0 || rc == -ECANCELED || outcome_unknown(rc) ? rc : -ETIMEDOUT;
}

int backend_shrink(struct backend *backend)
{
    struct driver *driver = backend->driver;
    return driver->ops->shrink ? driver->ops->shrink(driver) : 0;
}

int backend_table_bytes(struct backend *backend, uint64_t *bytes)
{
    struct driver *driver = backend->driver;
    *bytes = 0;
    return driver->ops->table_bytes ? driver->ops->table_bytes(driver, bytes) : 0;
}

int backend_check(struct backend *backend)
{
    struct driver *driver = backend->driver;
    return driver->ops->check ? driver->ops->check(driver) : 0;
}

int backend_backup(struct backend *backend, const struct backup_request *request)
{
    struct driver *driver = backend->driver;
    if (!driver->ops->backup)
        return fail(ENOTSUP, "only a store in a directory can be copied at one moment; from Ceph, "
                             "copy the objects with 'get -r' or an S3 client");
    return driver->ops->backup(driver, request);
}
