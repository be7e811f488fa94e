/* Blobs as objects, in the store's namespace of any pool. */
#ifndef HAPAX_BACKEND_RADOS_BLOB_OBJECTS_H
#define HAPAX_BACKEND_RADOS_BLOB_OBJECTS_H

#include <pthread.h>

#include "backend/driver.h"
#include "backend/rados/cluster.h"

/* A place is "" for the tables' pool, or POOL/TAG. Its random tag is in its objects' names, since
 * stores with their tables in different pools may share a namespace of this one. */
struct places {
    struct ceph_pool *home;
    char space[CEPH_NAME_SIZE];
    pthread_mutex_t lock;
    struct place *opened;
};

void places_init(struct places *places, struct ceph_pool *home);
void places_close(struct places *places);
int places_add(struct places *places, const char *pool, struct buf *recorded);

int blob_object_put(struct places *places, const char *place, uint64_t id, struct slice bytes);
void blob_objects_read(struct places *places, struct blob_read *reads, size_t count);
int blob_object_size(struct places *places, const char *place, uint64_t id, uint64_t *size);
int blob_object_remove(struct places *places, const char *place, uint64_t id);
int blob_objects_each(struct places *places, const char *place, blob_fn *each, void *context);

/* Works in a full pool. A missing object is no error. */
int remove_object(struct ceph_pool *pool, const char *object);

#endif
