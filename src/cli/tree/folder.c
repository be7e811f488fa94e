#include "tree/folder.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OPEN_FOLDER (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

static int make_with_parents(const char *directory, bool *is_new)
{
    char *path = strdup(directory);
    if (!path)
        return fail_memory();
    for (size_t end = strlen(path); end > 1 && path[end - 1] == '/'; end--)
        path[end - 1] = 0;
    for (char *slash = path; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = 0;
        mkdir(path, ACCESSPERMS); /* a failure shows below */
        *slash = '/';
    }
    *is_new = mkdir(path, ACCESSPERMS) == 0;
    int rc = *is_new || errno == EEXIST ? 0 : fail_errno("make the directory %s", directory);
    free(path);
    return rc;
}

int folder_open_root(const char *directory, struct tally *tally, struct folder **root)
{
    struct folder *folder = calloc(1, sizeof *folder + 1);
    int rc = folder ? make_with_parents(directory, &folder->is_new) : fail_memory();
    if (rc == 0) {
        folder->fd = open(directory, OPEN_FOLDER);
        rc = folder->fd < 0 ? fail_errno("open the directory %s", directory) : 0;
    }
    if (rc < 0) {
        free(folder);
        return rc;
    }
    folder->tally = tally;
    *root = folder_use(folder);
    return 0;
}

/* A folder that will get a mode is private until then. One from an earlier restore may be
 * read-only, and is opened up meanwhile. */
static int make_and_open(struct folder *folder, const char *name)
{
    int parent_fd = folder->parent->fd;
    folder->is_new = mkdirat(parent_fd, name, folder->inode.mode ? S_IRWXU : ACCESSPERMS) == 0;
    if (!folder->is_new && errno != EEXIST)
        return fail_errno("make the folder %s", folder->path);
    folder->fd = openat(parent_fd, name, OPEN_FOLDER | O_NOFOLLOW);
    if (folder->fd < 0 && (errno == ENOTDIR || errno == ELOOP))
        return fail(ENOTDIR, "%s is a file or a symbolic link, where a folder is needed",
                    folder->path);
    if (folder->fd < 0)
        return fail_errno("open the folder %s", folder->path);
    if (!folder->is_new && folder->inode.mode)
        fchmod(folder->fd, (folder->inode.mode & ACCESSPERMS) | S_IRWXU);
    return 0;
}

int folder_enter(struct folder *parent, const char *path, size_t length, const struct inode *inode,
                 struct folder **entered)
{
    struct folder *folder = calloc(1, sizeof *folder + length + 1);
    if (!folder)
        return fail_memory();
    folder->parent = parent;
    folder->tally = parent->tally;
    folder->length = length;
    if (inode)
        folder->inode = *inode;
    memcpy(folder->path, path, length - 1);
    int rc = make_and_open(folder, folder->path + parent->length);
    if (rc < 0) {
        free(folder);
        return rc;
    }
    folder->path[length - 1] = '/';
    folder_use(parent);
    *entered = folder_use(folder);
    return 0;
}

struct folder *folder_use(struct folder *folder)
{
    folder->users++;
    return folder;
}

/* May run while the thread has a failure of its own, which must outlive this one. */
static void finish(const struct folder *folder)
{
    const char *shown = folder->length ? folder->path : ".";
    struct failure earlier;
    struct failure own;
    failure_take(&earlier);
    if (inode_apply(&folder->inode, folder->fd, shown) < 0) {
        failure_take(&own);
        tally_skip(folder->tally, shown, fail(EIO, "%s", own.message));
    }
    failure_raise(&earlier);
}

void folder_release(struct folder *folder)
{
    while (folder && --folder->users == 0) {
        struct folder *parent = folder->parent;
        if (folder->inode.mode)
            finish(folder);
        close(folder->fd);
        free(folder);
        folder = parent;
    }
}
