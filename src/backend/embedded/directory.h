/* A store's directory: its files' names, making it, syncing it and locking it. */
#ifndef HAPAX_BACKEND_EMBEDDED_DIRECTORY_H
#define HAPAX_BACKEND_EMBEDDED_DIRECTORY_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#define DATABASE_NAME "hapax.db"
#define NEW_DATABASE_NAME "hapax.db.new"
#define RESERVE_NAME "reserve"
#define PACKS_NAME "packs"
#define CLASSES_NAME "classes"

int path_join(char out[PATH_MAX], const char *directory, const char *name);

/* The descriptor, which the caller closes, or an error. */
int directory_open(const char *path);

/* Makes its entries durable. */
int directory_sync(const char *path);

/* Like mkdir -p, and durable. */
int directory_make(const char *path);

/* Shuts out all but its owner and group, since a store has secret keys and all that was put in it.
 * Does nothing where that is not allowed, or the file system has no such modes. */
void directory_make_private(const char *path);

/* ENOTEMPTY if it has anything but what an interrupted attempt to make a store leaves. */
int directory_check_unused(const char *path);

/* flock(2) with LOCK_EX or LOCK_SH, for at most timeout_ms; then EBUSY. */
int directory_lock(int directory, int mode, uint32_t timeout_ms);

/* Pauses before another try at a lock. False once `tries` pauses add up to timeout_ms. */
bool pause_for_lock(unsigned tries, uint32_t timeout_ms);

#endif
