/* Look-ups, scans and batches as operations on one object's omap. */
#ifndef HAPAX_BACKEND_RADOS_OMAP_H
#define HAPAX_BACKEND_RADOS_OMAP_H

#include "backend/driver.h"
#include "backend/rados/cluster.h"

#define SHARD_NAME_SIZE 40
void shard_name(struct shard shard, char name[SHARD_NAME_SIZE]);

/* Each adds the rows to an operation, and frees them. */
int omap_prepare_get(struct step_list *rows, rados_read_op_t op, rados_omap_iter_t *answer,
                     int *result);
int omap_prepare_change(struct step_list *rows, rados_write_op_t op);

/* The answer's next row, which lasts until the next call. 0 at the end, 1, or EBADMSG. */
int omap_next(rados_omap_iter_t answer, uint8_t key_bytes[ROW_KEY_MAX], struct row *row);

int omap_scan(struct ceph_pool *pool, struct scan *scans, size_t count);

#endif
