/*
 * The folders of a tree that is being restored. Each is opened by one name from its parent, and
 * never through a link: that is why nothing can be written outside the root. A folder gets its mode
 * and date when the last thing in it is done.
 */
#ifndef HAPAX_CLI_FOLDER_H
#define HAPAX_CLI_FOLDER_H

#include "tree/inode.h"
#include "tree/tally.h"

struct folder {
    struct folder *parent;
    struct tally *tally;
    atomic_uint users;
    int fd;
    bool is_new;
    struct inode inode;
    size_t length;
    char path[]; /* from the root, with a slash at the end unless it is empty */
};

/* Each makes the folder if it is missing, and returns it with one user. inode may be NULL. */
int folder_open_root(const char *directory, struct tally *tally, struct folder **root);
/* The first `length` bytes of path are the parent's path, one name and a slash. */
int folder_enter(struct folder *parent, const char *path, size_t length, const struct inode *inode,
                 struct folder **entered);

struct folder *folder_use(struct folder *folder);
void folder_release(struct folder *folder); /* accepts NULL */

#endif
