/*
 * Freeing space takes space: a removal is written to the log first. The reserve is a file that is
 * given up for that when the disk is full. Nothing else is written until it is whole again.
 */
#ifndef HAPAX_BACKEND_EMBEDDED_RESERVE_H
#define HAPAX_BACKEND_EMBEDDED_RESERVE_H

#include <stdbool.h>

/* Makes the reserve of the store in `path` as large as its database calls for, or ENOSPC. */
int reserve_fill(const char *path);

/* False if there was none to give up. */
bool reserve_release(const char *path);

#endif
