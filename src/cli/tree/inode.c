#include "tree/inode.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define ATTRIBUTE_NAME "inode"

struct hapax_attributes inode_encode(const struct stat *status, struct inode_attribute *room)
{
    int size = snprintf(room->text, sizeof room->text, "%o %lld %ld %u %u", status->st_mode,
                        (long long)status->st_mtim.tv_sec, status->st_mtim.tv_nsec, status->st_uid,
                        status->st_gid);
    room->attribute = (struct hapax_attribute){ATTRIBUTE_NAME, room->text, (size_t)size};
    return (struct hapax_attributes){&room->attribute, 1};
}

static bool read_field(const char **text, int base, long long least, long long most,
                       long long *value)
{
    char *end;
    *value = strtoll(*text, &end, base);
    bool found = end > *text && (*end == ' ' || !*end);
    *text = end;
    return found && *value >= least && *value <= most;
}

struct inode inode_decode(const struct hapax_object *object)
{
    const struct hapax_attribute *attribute = hapax_attribute(object->attributes, ATTRIBUTE_NAME);
    const char *text = attribute ? attribute->value : "";
    long long mode, seconds, nanoseconds, uid, gid;
    if (read_field(&text, 8, 0, S_IFMT | ALLPERMS, &mode) &&
        read_field(&text, 10, INT64_MIN, INT64_MAX, &seconds) &&
        read_field(&text, 10, 0, 999999999, &nanoseconds) &&
        read_field(&text, 10, 0, UINT32_MAX - 1, &uid) &&
        read_field(&text, 10, 0, UINT32_MAX - 1, &gid))
        return (struct inode){(mode_t)mode, (uid_t)uid, (gid_t)gid, {seconds, nanoseconds}};
    return (struct inode){
        .mtime = {(time_t)(object->mtime_ms / 1000), (long)(object->mtime_ms % 1000) * 1000000},
    };
}

static int apply_owner_and_mode(const struct inode *inode, int fd, const char *path)
{
    struct stat now;
    if (fstat(fd, &now) < 0)
        return fail_errno("look at %s", path);
    mode_t mode = inode->mode & ALLPERMS;
    if (now.st_uid != inode->uid && fchown(fd, inode->uid, (gid_t)-1) < 0)
        mode &= ~(mode_t)S_ISUID;
    if (now.st_gid != inode->gid && fchown(fd, (uid_t)-1, inode->gid) < 0)
        mode &= ~(mode_t)S_ISGID;
    if ((now.st_mode & ALLPERMS) != mode && fchmod(fd, mode) < 0)
        return fail_errno("set the mode of %s", path);
    return 0;
}

int inode_apply(const struct inode *inode, int fd, const char *path)
{
    struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, inode->mtime};
    int rc = inode->mode ? apply_owner_and_mode(inode, fd, path) : 0;
    if (rc == 0 && futimens(fd, times) < 0)
        return fail_errno("set the date of %s", path);
    return rc;
}

int inode_apply_to_link(const struct inode *inode, int folder_fd, const char *leaf,
                        const char *path)
{
    struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, inode->mtime};
    if (fchownat(folder_fd, leaf, inode->uid, inode->gid, AT_SYMLINK_NOFOLLOW) < 0 &&
        errno != EPERM && errno != EINVAL)
        return fail_errno("set the owner of %s", path);
    if (utimensat(folder_fd, leaf, times, AT_SYMLINK_NOFOLLOW) < 0)
        return fail_errno("set the date of %s", path);
    return 0;
}
