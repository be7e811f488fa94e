/* Blobs as the files of one directory, each named by its id in 16 hex digits. */
#ifndef HAPAX_BACKEND_EMBEDDED_BLOB_FILES_H
#define HAPAX_BACKEND_EMBEDDED_BLOB_FILES_H

#include <limits.h>

#include "backend/driver.h"

/* Where a place's blobs are. A backup has its own copy of each place, which comes first. */
int place_directory(char out[PATH_MAX], const char *store, const char *place);
int place_in_backup(char relative[PATH_MAX], const char *place);

int blob_path(char out[PATH_MAX], const char *directory, uint64_t id);

/* Makes a directory inside `parent` that no other store uses, and appends its absolute path. */
int blob_directory_make(const char *parent, struct buf *path);

int blob_file_put(const char *directory, uint64_t id, struct slice bytes, bool uncached);
int blob_file_size(const char *directory, uint64_t id, uint64_t *size);
int blob_file_remove(const char *directory, uint64_t id);
int blob_file_each(const char *directory, blob_fn *each, void *context);

/* Sets the results of reads that are all of one blob. No descriptor outlives the call: it would
 * keep the room of a blob that another process removes. */
void blob_file_read(const char *directory, struct blob_read *reads, size_t count);

/* While a directory is pinned, removing a blob moves it to this directory inside. */
#define ASIDE_NAME "aside"

/* Returns a descriptor for unpinning. The pin also ends with the process. EBUSY if it has one. */
int blob_files_pin(const char *directory, uint32_t timeout_ms);
void blob_files_unpin(const char *directory, int lock);

/* Deletes what a pin that has ended left aside. */
void blob_files_tidy(const char *directory);

#endif
