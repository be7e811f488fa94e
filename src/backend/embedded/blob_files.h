/* Blobs as the files of one directory, each named by its id in 16 hex digits. */
#ifndef HAPAX_BACKEND_EMBEDDED_BLOB_FILES_H
#define HAPAX_BACKEND_EMBEDDED_BLOB_FILES_H

#include "backend/driver.h"

/* Makes a directory inside `parent` that no other store uses, and appends its absolute path. */
int blob_directory_make(const char *parent, struct buf *path);

int blob_file_put(const char *directory, uint64_t id, struct slice bytes);
int blob_file_size(const char *directory, uint64_t id, uint64_t *size);
int blob_file_remove(const char *directory, uint64_t id);
int blob_file_each(const char *directory, blob_fn *each, void *context);

/* Sets the results of reads that are all of one blob. No descriptor outlives the call: it would
 * keep the room of a blob that another process removes. */
void blob_file_read(const char *directory, struct blob_read *reads, size_t count);

#endif
