/* A connection to Ceph and its pools, and what its errors mean. */
#ifndef HAPAX_BACKEND_RADOS_CLUSTER_H
#define HAPAX_BACKEND_RADOS_CLUSTER_H

#include <stdatomic.h>
#include <stdbool.h>

#include "backend/rados/library.h"

#define CEPH_NAME_SIZE 256

struct cluster {
    rados_t handle;
    char user[CEPH_NAME_SIZE];
    atomic_bool impatient; /* no OSD has answered yet, and the time-out is still the short one */
};

struct ceph_pool {
    struct cluster *cluster;
    rados_ioctx_t io;
    char name[CEPH_NAME_SIZE];
};

/* Splits rados://POOL[/NAMESPACE]. */
int parse_rados_location(const char *location, char pool[CEPH_NAME_SIZE],
                         char space[CEPH_NAME_SIZE]);

/* Finds Ceph as its own tools do, by CEPH_CONF and CEPH_ARGS. timeout_ms may be 0. The cluster
 * starts zeroed, and is closed even if this fails. */
int cluster_connect(struct cluster *cluster, uint32_t timeout_ms);
void cluster_close(struct cluster *cluster);

/* ENODEV if there is no such pool. */
int ceph_pool_open(struct cluster *cluster, const char *name, const char *space,
                   struct ceph_pool *pool);
void ceph_pool_close(struct ceph_pool *pool);

/* Turns what librados gave for an operation into 0, or our error and its message. ENOENT then
 * means that the object is missing, not its pool. */
int ceph_pool_status(struct ceph_pool *pool, int result, const char *verb, const char *object);

/* Waits for an operation, unless sending it failed, and releases its completion. */
int ceph_await(rados_completion_t completion, int send_result);

/* Asks a monitor. False if it does not say. */
bool ceph_pool_is_full(struct ceph_pool *pool);

#endif
