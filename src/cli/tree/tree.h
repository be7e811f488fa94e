/*
 * Trees of files. A file is an object whose key is its path under a prefix. A symbolic link is an
 * object that holds its target, and a folder an empty one whose key ends with a slash. Each carries
 * its inode (see inode.h); an object without one is a plain file.
 */
#ifndef HAPAX_CLI_TREE_H
#define HAPAX_CLI_TREE_H

#include "names.h"

/* Each prints its outcome, and fails at the end if it skipped anything. */
int tree_put(struct call *call, const struct name *prefix, const char *directory);
int tree_get(struct call *call, const struct name *prefix, const char *directory);

#endif
