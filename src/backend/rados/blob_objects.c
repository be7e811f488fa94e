#include "backend/rados/blob_objects.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#include "backend/rados/rados.h"
#include "base/error.h"

#define TAG_DIGITS 16
#define PREFIX_SIZE 32
#define OBJECT_NAME_SIZE (PREFIX_SIZE + BLOB_NAME_SIZE)

struct place {
    struct ceph_pool pool;
    char prefix[PREFIX_SIZE]; /* of its objects' names */
    struct place *next;
    char recorded[CEPH_NAME_SIZE + TAG_DIGITS + 1];
};

void places_init(struct places *places, struct ceph_pool *home)
{
    places->home = home;
    pthread_mutex_init(&places->lock, NULL);
}

void places_close(struct places *places)
{
    while (places->opened) {
        struct place *place = places->opened;
        places->opened = place->next;
        ceph_pool_close(&place->pool);
        free(place);
    }
    pthread_mutex_destroy(&places->lock);
}

static int open_place(struct places *places, const char *recorded, struct place **opened)
{
    const char *slash = strrchr(recorded, '/');
    if (*recorded &&
        (!slash || slash - recorded >= CEPH_NAME_SIZE || strlen(slash + 1) != TAG_DIGITS))
        return fail(ENODEV, "'%s' names no place in a pool", recorded);
    struct place *place = calloc(1, sizeof *place);
    if (!place)
        return fail_memory();
    char pool[CEPH_NAME_SIZE];
    snprintf(pool, sizeof pool, "%.*s", slash ? (int)(slash - recorded) : 0, recorded);
    snprintf(place->recorded, sizeof place->recorded, "%s", recorded);
    snprintf(place->prefix, PREFIX_SIZE, "hapax.pack.%s%s", slash ? slash + 1 : "",
             slash ? "." : "");
    int rc = ceph_pool_open(places->home->cluster, slash ? pool : places->home->name, places->space,
                            &place->pool);
    if (rc < 0) {
        free(place);
        return rc;
    }
    place->next = places->opened;
    *opened = places->opened = place;
    return 0;
}

/* Also gives the name of the object that holds a blob there. */
static int find_place(struct places *places, const char *recorded, uint64_t id,
                      struct place **found, char object[OBJECT_NAME_SIZE])
{
    pthread_mutex_lock(&places->lock);
    struct place *place = places->opened;
    while (place && strcmp(place->recorded, recorded) != 0)
        place = place->next;
    int rc = place ? 0 : open_place(places, recorded, &place);
    pthread_mutex_unlock(&places->lock);
    if (rc == 0)
        blob_name(id, stpcpy(object, place->prefix));
    *found = place;
    return rc;
}

int places_add(struct places *places, const char *pool, struct buf *recorded)
{
    char text[CEPH_NAME_SIZE + TAG_DIGITS + 1];
    uint64_t tag;
    if (strncmp(pool, RADOS_SCHEME, strlen(RADOS_SCHEME)) == 0)
        pool += strlen(RADOS_SCHEME);
    if (strchr(pool, '/') || strlen(pool) >= CEPH_NAME_SIZE)
        return fail(EINVAL, "a class of a store on Ceph is a pool, not '%s'", pool);
    if (getrandom(&tag, sizeof tag, 0) != sizeof tag)
        return fail_errno("get random bytes");
    snprintf(text, sizeof text, "%s/%016" PRIx64, pool, tag);
    /* A missing pool, or missing capabilities, show now and not at the first put. */
    uint64_t size;
    int rc = blob_object_size(places, text, 0, &size);
    if (rc < 0 && rc != -ENOENT)
        return rc;
    buf_put(recorded, slice_of_text(text));
    return 0;
}

/* Without FULL_TRY, an operation on a full pool would wait for room. */
static int operate(struct ceph_pool *pool, rados_write_op_t op, const char *verb,
                   const char *object)
{
    int result = librados.write_op_operate(op, pool->io, object, NULL, LIBRADOS_OPERATION_FULL_TRY);
    librados.release_write_op(op);
    return ceph_pool_status(pool, result, verb, object);
}

int remove_object(struct ceph_pool *pool, const char *object)
{
    rados_write_op_t op = librados.create_write_op();
    librados.write_op_remove(op);
    int rc = operate(pool, op, "remove", object);
    return rc == -ENOENT ? 0 : rc;
}

int blob_object_put(struct places *places, const char *place, uint64_t id, struct slice bytes)
{
    struct place *found;
    char object[OBJECT_NAME_SIZE];
    int rc = find_place(places, place, id, &found, object);
    if (rc < 0)
        return rc;
    rados_write_op_t op = librados.create_write_op();
    librados.write_op_write_full(op, bytes.size ? (const char *)bytes.data : "", bytes.size);
    return operate(&found->pool, op, "write", object);
}

int blob_object_remove(struct places *places, const char *place, uint64_t id)
{
    struct place *found;
    char object[OBJECT_NAME_SIZE];
    int rc = find_place(places, place, id, &found, object);
    return rc < 0 ? rc : remove_object(&found->pool, object);
}

int blob_object_size(struct places *places, const char *place, uint64_t id, uint64_t *size)
{
    struct place *found;
    char object[OBJECT_NAME_SIZE];
    int rc = find_place(places, place, id, &found, object);
    if (rc < 0)
        return rc;
    return ceph_pool_status(&found->pool, librados.stat(found->pool.io, object, size, NULL), "find",
                            object);
}

struct range_request {
    struct place *place;
    rados_completion_t completion;
    int send_result;
    char object[OBJECT_NAME_SIZE];
    char spare; /* to Ceph, a size of 0 means the whole object */
};

static int request_range(struct places *places, const struct blob_read *read,
                         struct range_request *request)
{
    int rc = find_place(places, read->place, read->id, &request->place, request->object);
    if (rc < 0)
        return rc;
    librados.aio_create_completion2(NULL, NULL, &request->completion);
    request->send_result =
        librados.aio_read(request->place->pool.io, request->object, request->completion,
                          read->size ? (char *)read->out : &request->spare,
                          read->size ? read->size : 1, min_u64(read->offset, BLOB_SIZE_MAX));
    return 0;
}

static int receive_range(const struct blob_read *read, struct range_request *request)
{
    struct ceph_pool *pool = &request->place->pool;
    int result = ceph_await(request->completion, request->send_result);
    int rc = ceph_pool_status(pool, result, "read", request->object);
    if (rc == 0 && (size_t)result < read->size)
        return fail(EBADMSG, "%s in pool %s ends early", request->object, pool->name);
    return result == -EIO ? -EBADMSG : rc;
}

void blob_objects_read(struct places *places, struct blob_read *reads, size_t count)
{
    struct range_request *requests = calloc(count, sizeof *requests);
    struct error first = {0};
    for (size_t i = 0; i < count; i++) {
        reads[i].result = requests ? request_range(places, &reads[i], &requests[i]) : fail_memory();
        error_keep(&first, reads[i].result);
    }
    for (size_t i = 0; requests && i < count; i++) {
        if (reads[i].result == 0)
            reads[i].result = receive_range(&reads[i], &requests[i]);
        if (reads[i].result != -ENOENT && reads[i].result != -EBADMSG)
            error_keep(&first, reads[i].result);
    }
    free(requests);
    error_raise(&first);
}

int blob_objects_each(struct places *places, const char *place, blob_fn *each, void *context)
{
    struct place *found;
    char unused[OBJECT_NAME_SIZE];
    rados_list_ctx_t listing;
    int rc = find_place(places, place, 0, &found, unused);
    if (rc < 0)
        return rc;
    int result = librados.nobjects_list_open(found->pool.io, &listing);
    if (result < 0)
        return ceph_pool_status(&found->pool, result, "list", "packs");
    struct slice prefix = slice_of_text(found->prefix);
    const char *object;
    while (rc == 0 && (result = librados.nobjects_list_next(listing, &object, NULL, NULL)) == 0) {
        struct slice name = slice_of_text(object);
        uint64_t id;
        if (slice_starts_with(name, prefix) && blob_id(slice_after(name, prefix.size), &id))
            rc = each(context, id);
    }
    librados.nobjects_list_close(listing);
    if (rc != 0)
        return rc;
    rc = ceph_pool_status(&found->pool, result, "list", "packs");
    return rc == -ENOENT ? 0 : rc; /* the end of the list */
}
