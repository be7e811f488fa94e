/* Bytes on their way out. A file appears whole or not at all; a pipe or device is written as is. */
#ifndef HAPAX_CLI_SINK_H
#define HAPAX_CLI_SINK_H

#include <limits.h>
#include <sys/types.h>

#include "command.h"

/* A zeroed one can be closed. */
struct sink {
    const char *path; /* for messages */
    int fd;
    bool owns_fd;
    bool is_stdout;
    bool keeps_holes; /* what is not written reads as zeros */
    bool ends_in_hole;
    bool is_prefilled;
    /* Of a file that takes its name at the commit: */
    int folder_fd;
    bool owns_folder_fd;
    char leaf[NAME_MAX + 1];
    char temporary[NAME_MAX + 1]; /* the name to remove if there is no commit */
};

/* A path that is NULL or "-" is standard output. Follows symbolic links, and gives a file that is
 * replaced its old mode and owner. */
int sink_open(const char *path, struct sink *sink);

/* A new file `leaf` in a folder, in place of any file or link of that name; no link is followed.
 * With `brief`, a name that is free is used from the start: faster, but a kill leaves a part. */
int sink_create(int folder_fd, const char *leaf, mode_t mode, bool brief, const char *path,
                struct sink *sink);

/* Writes the reader's range, and adds its size to *size. */
int sink_copy(struct sink *sink, struct hapax_reader *reader, uint64_t *size);

/* Writes data, leaving long runs of zeros as holes. */
int sink_write(struct sink *sink, const void *data, size_t size);

int sink_commit(struct sink *sink);
void sink_close(struct sink *sink); /* removes what was not committed */

/* A name for something that is about to be renamed. */
void temporary_name(char name[NAME_MAX + 1]);

#endif
