/* The objects in one namespace of a RADOS pool. */
#include <stdlib.h>

#include "backend/rados/cluster.h"
#include "base/error.h"
#include "job/estimate/source.h"

struct pool_source {
    struct source source;
    struct cluster cluster;
    struct ceph_pool pool;
    char space[CEPH_NAME_SIZE];
};

/* A locator is set on the handle, so an object that has one needs a handle of its own. The caller
 * closes *own. */
static int reach(struct pool_source *self, const struct listed *object, struct ceph_pool *own,
                 struct ceph_pool **pool)
{
    *pool = *object->locator ? own : &self->pool;
    if (!*object->locator)
        return 0;
    int rc = ceph_pool_open(&self->cluster, self->pool.name, self->space, own);
    if (rc == 0)
        librados.ioctx_locator_set_key(own->io, object->locator);
    return rc;
}

static int find_size(struct pool_source *self, struct listed *object)
{
    struct ceph_pool own = {0}, *pool;
    int rc = reach(self, object, &own, &pool);
    if (rc == 0)
        rc = ceph_pool_status(pool, librados.stat(pool->io, object->name, &object->size, NULL),
                              "look up", object->name);
    ceph_pool_close(&own);
    return rc;
}

static int list_pool(struct source *source, listed_fn *each, void *context)
{
    struct pool_source *self = (struct pool_source *)source;
    rados_list_ctx_t listing;
    int result = librados.nobjects_list_open(self->pool.io, &listing), rc = 0;
    if (result < 0)
        return ceph_pool_status(&self->pool, result, "list", "objects");
    const char *name, *locator;
    while (rc == 0 && (result = librados.nobjects_list_next(listing, &name, &locator, NULL)) == 0) {
        struct listed object = {name, locator ? locator : "", name};
        rc = find_size(self, &object);
        if (rc == 0)
            rc = each(context, &object);
        else if (rc == -ENOENT)
            rc = 0; /* removed meanwhile, or only its snapshots are left */
    }
    librados.nobjects_list_close(listing);
    if (rc != 0)
        return rc;
    rc = ceph_pool_status(&self->pool, result, "list", "objects");
    return rc == -ENOENT ? 0 : rc;
}

static int read_object(struct source *source, const struct listed *object, uint64_t offset,
                       size_t size, struct buf *out)
{
    struct ceph_pool own = {0}, *pool;
    char *room = (char *)buf_reserve(out, size + 1);
    if (!room)
        return fail_memory();
    int rc = reach((struct pool_source *)source, object, &own, &pool);
    if (rc == 0) {
        int got = librados.read(pool->io, object->name, room, size, offset);
        out->size += got > 0 ? (size_t)got : 0;
        rc = ceph_pool_status(pool, got < 0 ? got : 0, "read", object->name);
    }
    ceph_pool_close(&own);
    return rc;
}

static void close_pool(struct source *source)
{
    struct pool_source *self = (struct pool_source *)source;
    ceph_pool_close(&self->pool);
    cluster_close(&self->cluster);
    free(self);
}

int rados_source_open(const char *location, uint32_t timeout_ms, struct source **source)
{
    struct pool_source *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->source = (struct source){list_pool, read_object, close_pool};
    *source = &made->source;
    char name[CEPH_NAME_SIZE];
    int rc = parse_rados_location(location, name, made->space);
    if (rc == 0)
        rc = cluster_connect(&made->cluster, timeout_ms);
    return rc < 0 ? rc : ceph_pool_open(&made->cluster, name, made->space, &made->pool);
}
