/* Directories that last for one test. */
#ifndef HAPAX_TESTS_SCRATCH_H
#define HAPAX_TESTS_SCRATCH_H

#include <limits.h>

#include "base/bytes.h"

/* Makes a new, empty directory under $TMPDIR. */
void scratch_make(char path[PATH_MAX]);

/* Removes a directory and all that is in it. */
void scratch_remove(const char *path);

/* "directory/name", in one of a few buffers that are used in turn. */
const char *scratch_path(const char *directory, const char *name);

/* Whole files. Reading replaces what the buffer had. */
void scratch_write(const char *path, struct slice bytes);
void scratch_read(const char *path, struct buf *bytes);

/* What all the files below a directory add up to. */
uint64_t scratch_bytes(const char *path);

#endif
