/* The backend on Ceph: a shard is an object's omap, and a blob is an object. */
#ifndef HAPAX_BACKEND_RADOS_RADOS_H
#define HAPAX_BACKEND_RADOS_RADOS_H

#include "backend/driver.h"

#define RADOS_SCHEME "rados://"

/* location is rados://POOL[/NAMESPACE]. ENOTSUP in a build without librados. */
int rados_driver_open(const char *location, const struct backend_options *options,
                      struct driver **driver);

#endif
