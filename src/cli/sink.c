#include "sink.h"

#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "interrupt.h"
#include "progress.h"

#define PIPE_BYTES (1024 * 1024)
#define PAGE_BYTES 4096
#define LINKS_MAX 40

static uint8_t zeros[256 * 1024]; /* not const, which would put them in the program's file */

void temporary_name(char name[NAME_MAX + 1])
{
    static atomic_uint made;
    snprintf(name, NAME_MAX + 1, ".hapax-%x-%" PRIx64 "-%x", (unsigned)getpid(), monotonic_ms(),
             made++);
}

static int create_named(const struct sink *sink, const char *name, mode_t mode)
{
    return openat(sink->folder_fd, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
}

/* Without a name where the file system can, so that even a kill leaves nothing. */
static int create_file(struct sink *sink, const char *leaf, mode_t mode, bool brief)
{
    if (snprintf(sink->leaf, sizeof sink->leaf, "%s", leaf) > NAME_MAX)
        return fail(ENAMETOOLONG, "create %s: the name is over %d bytes", sink->path, NAME_MAX);
    char name[NAME_MAX + 1] = "";
    if (brief)
        sink->fd = create_named(sink, memcpy(name, sink->leaf, sizeof name), mode);
    else if (access("/proc/self/fd", X_OK) == 0)
        sink->fd = openat(sink->folder_fd, ".", O_RDWR | O_TMPFILE | O_CLOEXEC, mode);
    if (sink->fd < 0) {
        temporary_name(name);
        sink->fd = create_named(sink, name, mode);
    }
    if (sink->fd < 0)
        return fail_errno("create %s", sink->path);
    memcpy(sink->temporary, name, sizeof name);
    sink->owns_fd = sink->keeps_holes = true;
    return 0;
}

int sink_create(int folder_fd, const char *leaf, mode_t mode, bool brief, const char *path,
                struct sink *sink)
{
    *sink = (struct sink){.path = path, .fd = -1, .folder_fd = folder_fd};
    return create_file(sink, leaf, mode, brief);
}

static int use_stream(struct sink *sink, int fd)
{
    struct stat status;
    sink->fd = fd;
    sink->is_stdout = fd == STDOUT_FILENO;
    sink->owns_fd = fd >= 0 && !sink->is_stdout;
    if (fd < 0 || fstat(fd, &status) < 0)
        return fail_errno("open %s", sink->path);
    if (S_ISFIFO(status.st_mode))
        fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES);
    sink->keeps_holes = S_ISREG(status.st_mode) && !(fcntl(fd, F_GETFL) & O_APPEND) &&
                        lseek(fd, 0, SEEK_CUR) >= status.st_size;
    return 0;
}

/* Follows links to a folder and a name in it, which need not exist. Returns 1 for a link under
 * /proc, such as /dev/fd/3, which stands for an open file and not for a name. */
static int find_place(struct sink *sink, char leaf[PATH_MAX])
{
    if (snprintf(leaf, PATH_MAX, "%s", sink->path) >= PATH_MAX)
        return fail(ENAMETOOLONG, "create %s: the path is too long", sink->path);
    for (int links = 0; links < LINKS_MAX; links++) {
        char path[PATH_MAX];
        const char *slash = strrchr(memcpy(path, leaf, PATH_MAX), '/');
        snprintf(leaf, PATH_MAX, "%s", slash ? slash + 1 : path);
        if (!*leaf)
            return fail(EISDIR, "'%s' is not the name of a file", sink->path);
        int fd = openat(sink->folder_fd, dirname(path), O_PATH | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0)
            return fail_errno("create %s", sink->path);
        if (sink->owns_folder_fd)
            close(sink->folder_fd);
        sink->folder_fd = fd;
        sink->owns_folder_fd = true;

        struct statfs system;
        ssize_t length = readlinkat(fd, leaf, path, sizeof path - 1);
        if (length < 0)
            return 0;
        if (fstatfs(fd, &system) == 0 && system.f_type == PROC_SUPER_MAGIC)
            return 1;
        snprintf(leaf, PATH_MAX, "%.*s", (int)length, path);
    }
    return fail(ELOOP, "create %s: too many symbolic links", sink->path);
}

static bool is_standard_output(const struct stat *status)
{
    struct stat out;
    return fstat(STDOUT_FILENO, &out) == 0 && out.st_dev == status->st_dev &&
           out.st_ino == status->st_ino;
}

/* Where the owner cannot be kept, the group must not gain what was meant for another. */
static int inherit_access(const struct sink *sink, const struct stat *old)
{
    mode_t mode = old->st_mode & ACCESSPERMS;
    if (fchown(sink->fd, old->st_uid, old->st_gid) < 0 &&
        fchown(sink->fd, (uid_t)-1, old->st_gid) < 0)
        mode &= ~(mode_t)S_IRWXG;
    /* Some file systems have no modes. */
    if (fchmod(sink->fd, mode) < 0 && errno != EPERM && errno != ENOTSUP)
        return fail_errno("set the mode of %s", sink->path);
    return 0;
}

int sink_open(const char *path, struct sink *sink)
{
    *sink = (struct sink){.path = path, .fd = -1, .folder_fd = AT_FDCWD};
    if (!path || !strcmp(path, "-")) {
        sink->path = "standard output";
        return use_stream(sink, STDOUT_FILENO);
    }
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (!exists && errno != ENOENT)
        return fail_errno("create %s", path);
    if (exists && S_ISDIR(old.st_mode))
        return fail(EISDIR, "%s is a directory; name a file in it", path);

    char leaf[PATH_MAX];
    int rc = find_place(sink, leaf);
    if (rc < 0)
        return rc;
    if (rc == 1 && exists && is_standard_output(&old))
        return use_stream(sink, STDOUT_FILENO);
    if (rc == 1 || (exists && !S_ISREG(old.st_mode)))
        return use_stream(sink, open(path, O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOCTTY));
    if (exists && faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) < 0)
        return fail_errno("replace %s", path);
    rc = create_file(sink, leaf, exists ? 0600 : 0666, false);
    return rc == 0 && exists ? inherit_access(sink, &old) : rc;
}

static int write_data(struct sink *sink, const uint8_t *data, size_t size)
{
    while (size > 0) {
        int rc = interrupt_check();
        if (rc < 0)
            return rc;
        ssize_t written = write(sink->fd, data, size);
        if (written < 0 && errno == EAGAIN) {
            poll(&(struct pollfd){.fd = sink->fd, .events = POLLOUT}, 1, -1);
        } else if (written < 0 && errno != EINTR) {
            return fail_errno("write %s", sink->path);
        } else if (written > 0) {
            progress_add((uint64_t)written);
            sink->ends_in_hole = false;
            data += written;
            size -= (size_t)written;
        }
    }
    return 0;
}

static int write_hole(struct sink *sink, uint64_t size)
{
    if (sink->keeps_holes) {
        if (lseek(sink->fd, (off_t)size, SEEK_CUR) < 0)
            return errno == EINVAL || errno == EOVERFLOW
                       ? fail(EFBIG, "write %s: its file system takes no file so large", sink->path)
                       : fail_errno("write %s", sink->path);
        progress_add(size);
        sink->ends_in_hole = true;
        return interrupt_check();
    }
    int rc = 0;
    for (size_t step; size > 0 && rc == 0; size -= step) {
        step = size < sizeof zeros ? size : sizeof zeros;
        rc = write_data(sink, zeros, step);
    }
    return rc;
}

static int end_hole(struct sink *sink)
{
    if (sink->ends_in_hole && ftruncate(sink->fd, lseek(sink->fd, 0, SEEK_CUR)) < 0)
        return fail_errno("write %s", sink->path);
    sink->ends_in_hole = false;
    return 0;
}

int sink_copy(struct sink *sink, struct hapax_reader *reader, uint64_t *size)
{
    int rc = *sink->leaf ? noted(hapax_reader_prefill(reader, sink->fd, &sink->is_prefilled)) : 0;
    while (rc == 0) {
        const void *data = NULL;
        size_t got = 0;
        rc = noted(hapax_reader_next(reader, &data, &got));
        if (rc < 0 || got == 0)
            return rc < 0 ? rc : end_hole(sink);
        rc = data ? write_data(sink, data, got) : write_hole(sink, got);
        *size += got;
    }
    return rc;
}

static bool is_zero_page(const uint8_t *data, size_t size)
{
    return size >= PAGE_BYTES && !memcmp(data, zeros, PAGE_BYTES);
}

int sink_write(struct sink *sink, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    int rc = 0;
    for (size_t at = 0, end; at < size && rc == 0; at = end) {
        bool is_hole = is_zero_page(bytes + at, size - at);
        for (end = at + PAGE_BYTES; end < size; end += PAGE_BYTES) {
            if (is_zero_page(bytes + end, size - end) != is_hole)
                break;
        }
        end = end < size ? end : size;
        rc = is_hole ? write_hole(sink, end - at) : write_data(sink, bytes + at, end - at);
    }
    return rc < 0 ? rc : end_hole(sink);
}

/* A link cannot replace a file, so a nameless one may need a temporary name on the way. */
static int link_nameless(struct sink *sink)
{
    char path[32];
    char name[NAME_MAX + 1];
    snprintf(path, sizeof path, "/proc/self/fd/%d", sink->fd);
    memcpy(name, sink->leaf, sizeof name);
    int rc = linkat(AT_FDCWD, path, sink->folder_fd, name, AT_SYMLINK_FOLLOW);
    if (rc < 0 && errno == EEXIST) {
        temporary_name(name);
        rc = linkat(AT_FDCWD, path, sink->folder_fd, name, AT_SYMLINK_FOLLOW);
    }
    if (rc < 0)
        return fail_errno("create %s", sink->path);
    memcpy(sink->temporary, name, sizeof name);
    return 0;
}

/* A disk may be unplugged next, and reports its errors no sooner. File systems see to it that a
 * rename puts no unwritten file in an old one's place, but not if its space was reserved. */
static bool needs_sync(const struct sink *sink)
{
    struct stat old;
    return !*sink->leaf || (sink->is_prefilled &&
                            fstatat(sink->folder_fd, sink->leaf, &old, AT_SYMLINK_NOFOLLOW) == 0);
}

int sink_commit(struct sink *sink)
{
    if (!sink->owns_fd)
        return 0;
    if (needs_sync(sink) && fsync(sink->fd) < 0 && errno != EINVAL && errno != EROFS)
        return fail_errno("write %s", sink->path);
    int rc = sink->is_prefilled ? interrupt_check() : 0;
    if (rc == 0 && *sink->leaf && !*sink->temporary)
        rc = link_nameless(sink);
    if (rc < 0)
        return rc;
    sink->owns_fd = false;
    if (close(sink->fd) < 0)
        return fail_errno("write %s", sink->path);
    if (strcmp(sink->temporary, sink->leaf) &&
        renameat(sink->folder_fd, sink->temporary, sink->folder_fd, sink->leaf) < 0)
        return fail_errno("replace %s", sink->path);
    *sink->temporary = 0;
    return 0;
}

void sink_close(struct sink *sink)
{
    if (*sink->temporary)
        unlinkat(sink->folder_fd, sink->temporary, 0);
    if (sink->owns_fd)
        close(sink->fd);
    if (sink->owns_folder_fd)
        close(sink->folder_fd);
    *sink->temporary = 0;
    sink->owns_fd = sink->owns_folder_fd = false;
}
