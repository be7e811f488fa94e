#include "tree/walk.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

int open_beneath(int root_fd, const char *path, int flags)
{
    struct open_how how = {
        .flags = (unsigned)(flags | O_NOFOLLOW | O_CLOEXEC),
        .resolve = RESOLVE_NO_SYMLINKS,
    };
    path = *path ? path : ".";
    int fd = (int)syscall(SYS_openat2, root_fd, path, &how, sizeof how);
    /* Old kernels and some sandboxes lack it; then only the last part is guarded. */
    if (fd < 0 && (errno == ENOSYS || errno == EPERM))
        return openat(root_fd, path, (int)how.flags);
    return fd;
}

static int is_entry(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

/* As the keys will be ordered, so that a tree is read back in the order in which it was stored. */
static int compare_entries(const struct dirent **a, const struct dirent **b)
{
    const unsigned char *x = (const unsigned char *)(*a)->d_name;
    const unsigned char *y = (const unsigned char *)(*b)->d_name;
    while (*x && *x == *y)
        x++, y++;
    return (*x || (*a)->d_type != DT_DIR ? *x : '/') - (*y || (*b)->d_type != DT_DIR ? *y : '/');
}

static mode_t type_of(const struct walk *walk, const struct dirent *entry)
{
    struct stat status;
    if (entry->d_type != DT_UNKNOWN)
        return DTTOIF(entry->d_type);
    /* If this fails, so will opening it, and that is reported. */
    if (fstatat(walk->root_fd, walk->path, &status, AT_SYMLINK_NOFOLLOW) < 0)
        return S_IFREG;
    return status.st_mode & S_IFMT;
}

static int list_folder(const struct walk *walk, struct dirent ***entries)
{
    if (strlen(walk->path) + NAME_MAX + 2 > sizeof walk->path)
        return fail(ENAMETOOLONG, "its path is too long");
    int fd = open_beneath(walk->root_fd, walk->path, O_PATH | O_DIRECTORY);
    int count = fd < 0 ? -1 : scandirat(fd, ".", entries, is_entry, compare_entries);
    if (count < 0)
        count = fail_errno("list the folder");
    if (fd >= 0)
        close(fd);
    return count;
}

int walk_tree(struct walk *walk)
{
    struct dirent **entries = NULL;
    size_t length = strlen(walk->path);
    int count = list_folder(walk, &entries);
    int rc = count < 0 ? walk->unlisted(walk->context, walk->path, count) : 0;
    for (int i = 0; entries && i < count; i++) {
        if (rc == 0) {
            snprintf(walk->path + length, sizeof walk->path - length, "%s%s", length ? "/" : "",
                     entries[i]->d_name);
            rc = walk->visit(walk->context, walk->path, type_of(walk, entries[i]));
        }
        if (rc == 1)
            rc = walk_tree(walk);
        free(entries[i]);
    }
    free(entries);
    walk->path[length] = 0;
    return rc;
}
