/* What is kept of a file besides its bytes. Stored as the text "MODE SECONDS NANOSECONDS UID GID",
 * the mode in octal with its type bits, in the attribute "inode". */
#ifndef HAPAX_CLI_INODE_H
#define HAPAX_CLI_INODE_H

#include <sys/stat.h>

#include "command.h"

struct inode {
    mode_t mode; /* 0 if nothing is known */
    uid_t uid;
    gid_t gid;
    struct timespec mtime;
};

/* Points into itself. */
struct inode_attribute {
    struct hapax_attribute attribute;
    char text[72];
};

struct hapax_attributes inode_encode(const struct stat *status, struct inode_attribute *room);

/* An object without a sound inode gets mode 0, and its own date. */
struct inode inode_decode(const struct hapax_object *object);

/* Gives an open file or folder its owner where that is allowed, its mode and its date. A set-id
 * bit goes only with its owner. */
int inode_apply(const struct inode *inode, int fd, const char *path);
int inode_apply_to_link(const struct inode *inode, int folder_fd, const char *leaf,
                        const char *path);

#endif
