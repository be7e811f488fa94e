/* Goes through a tree of files without following a link. */
#ifndef HAPAX_CLI_WALK_H
#define HAPAX_CLI_WALK_H

#include <limits.h>
#include <sys/stat.h>

#include "command.h"

struct walk {
    int root_fd;
    /* Told each path under the root, in order, and its type (S_IFREG and so on). For a folder it
     * returns 1 to have it entered. */
    int (*visit)(void *context, const char *path, mode_t type);
    /* Told of a folder that cannot be listed, with the thread's failure set; 0 goes on. */
    int (*unlisted)(void *context, const char *path, int rc);
    void *context;
    char path[PATH_MAX];
};

int walk_tree(struct walk *walk);

/* openat that follows no link, in any part of the path; "" is the root. */
int open_beneath(int root_fd, const char *path, int flags);

#endif
