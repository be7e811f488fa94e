/* The dispatcher's side of blobs. */
#include <string.h>

#include "backend/dispatch.h"
#include "base/error.h"

void blob_name(uint64_t id, char name[BLOB_NAME_SIZE])
{
    uint8_t bytes[8];
    store_u64(bytes, id);
    hex_encode(SLICE(bytes, sizeof bytes), name);
}

bool blob_id(struct slice name, uint64_t *id)
{
    char text[BLOB_NAME_SIZE] = {0};
    if (name.size != sizeof text - 1)
        return false;
    memcpy(text, name.data, name.size);
    *id = strtoull(text, NULL, 16);
    return strspn(text, "0123456789abcdef") == name.size;
}

int backend_add_place(struct backend *backend, const char *place, struct buf *recorded)
{
    int rc = *place ? backend->driver->ops->add_place(backend->driver, place, recorded) : 0;
    return rc < 0 ? rc : buf_status(recorded);
}

static int send_blob(struct backend *backend, put_blob_fn *put, const char *place, uint64_t id,
                     struct slice bytes)
{
    if (bytes.size > BLOB_SIZE_MAX)
        return fail(EINVAL, "a blob has %zu bytes; the limit is %zu", bytes.size, BLOB_SIZE_MAX);
    int rc = -ETIMEDOUT;
    for (unsigned sends = 0; rc == -ETIMEDOUT && sends < SENDS_MAX; sends++) {
        backend->round_trips++;
        backend->blob_writes++;
        backend->blob_bytes_written += bytes.size;
        rc = put(backend->driver, place, id, bytes);
        rc = sends ? result_after_resend(rc) : rc;
    }
    return rc;
}

int backend_put_blob(struct backend *backend, const char *place, uint64_t id, struct slice bytes)
{
    return send_blob(backend, backend->driver->ops->put_blob, place, id, bytes);
}

int backend_put_uncached(struct backend *backend, const char *place, uint64_t id,
                         struct slice bytes)
{
    const struct driver_ops *ops = backend->driver->ops;
    return send_blob(backend, ops->put_uncached ? ops->put_uncached : ops->put_blob, place, id,
                     bytes);
}

int backend_read_blobs(struct backend *backend, struct blob_read *reads, size_t count)
{
    if (!count)
        return 0;
    backend->round_trips++;
    backend->blob_reads += count;
    backend->driver->ops->read_blobs(backend->driver, reads, count);
    int rc = 0;
    for (size_t i = 0; i < count; i++) {
        int result = reads[i].result;
        if (result == 0)
            backend->blob_bytes_read += reads[i].size;
        else if (rc == 0 && result != -ENOENT && result != -EBADMSG)
            rc = result;
    }
    return rc;
}

int backend_blob_size(struct backend *backend, const char *place, uint64_t id, uint64_t *size)
{
    backend->round_trips++;
    backend->blob_reads++;
    return backend->driver->ops->blob_size(backend->driver, place, id, size);
}

int backend_remove_blob(struct backend *backend, const char *place, uint64_t id)
{
    int rc = -ETIMEDOUT;
    for (unsigned sends = 0; rc == -ETIMEDOUT && sends < SENDS_MAX; sends++) {
        backend->round_trips++;
        backend->blob_removes++;
        rc = backend->driver->ops->remove_blob(backend->driver, place, id);
        rc = sends ? result_after_resend(rc) : rc;
    }
    return rc;
}

int backend_each_blob(struct backend *backend, const char *place, blob_fn *each, void *context)
{
    backend->round_trips++;
    return backend->driver->ops->each_blob(backend->driver, place, each, context);
}
