/* A file, a device, a pipe, or the regular files under a directory, in the order of their names. */
#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "job/estimate/source.h"

struct files {
    struct source source;
    const char *path;
    bool is_directory;
    int fd; /* of anything else, while it is listed and read */
};

static int by_name(const FTSENT **a, const FTSENT **b)
{
    return strverscmp((*a)->fts_name, (*b)->fts_name);
}

static int list_entry(const FTSENT *entry, listed_fn *each, void *context)
{
    struct listed file = {entry->fts_path, "", entry->fts_name};
    if (entry->fts_info == FTS_F) {
        file.size = (uint64_t)entry->fts_statp->st_size;
    } else if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR ||
               entry->fts_info == FTS_NS) {
        errno = entry->fts_errno;
        file.status = fail_errno("read %s", entry->fts_path);
    } else {
        return 0;
    }
    return each(context, &file);
}

static int list_directory(const char *path, listed_fn *each, void *context)
{
    char *roots[] = {(char *)path, NULL};
    FTS *walk = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, by_name);
    if (!walk)
        return fail_errno("list %s", path);
    int rc = 0;
    const FTSENT *entry;
    while (rc == 0 && (errno = 0, entry = fts_read(walk)))
        rc = list_entry(entry, each, context);
    if (rc == 0 && errno)
        rc = fail_errno("list %s", path);
    fts_close(walk);
    return rc;
}

static int list_files(struct source *source, listed_fn *each, void *context)
{
    struct files *self = (struct files *)source;
    if (self->is_directory)
        return list_directory(self->path, each, context);
    bool is_input = strcmp(self->path, "-") == 0;
    self->fd = is_input ? dup(STDIN_FILENO) : open(self->path, O_RDONLY | O_CLOEXEC);
    if (self->fd < 0)
        return fail_errno("open %s", self->path);
    struct stat status;
    if (fstat(self->fd, &status) < 0)
        return fail_errno("read %s", self->path);
    bool has_size = !is_input && (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode));
    off_t end = has_size ? lseek(self->fd, 0, SEEK_END) : -1;
    struct listed file = {self->path, "", basename(self->path),
                          .size = end < 0 ? SIZE_UNKNOWN : (uint64_t)end};
    return each(context, &file);
}

static int read_from(int fd, const struct listed *file, uint64_t offset, size_t size,
                     struct buf *out)
{
    uint8_t *room = buf_reserve(out, size + 1);
    if (!room)
        return fail_memory();
    for (size_t done = 0; done < size;) {
        ssize_t got = file->size == SIZE_UNKNOWN
                          ? read(fd, room + done, size - done)
                          : pread(fd, room + done, size - done, (off_t)(offset + done));
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            return got ? fail_errno("read %s", file->name) : 0;
        done += (size_t)got;
        out->size += (size_t)got;
    }
    return 0;
}

static int read_file(struct source *source, const struct listed *file, uint64_t offset, size_t size,
                     struct buf *out)
{
    struct files *self = (struct files *)source;
    if (!self->is_directory)
        return read_from(self->fd, file, offset, size, out);
    /* It may have become a pipe since it was listed. */
    int fd = open(file->name, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
    if (fd < 0)
        return fail_errno("open %s", file->name);
    int rc = read_from(fd, file, offset, size, out);
    close(fd);
    return rc;
}

static void close_files(struct source *source)
{
    struct files *self = (struct files *)source;
    if (self->fd >= 0)
        close(self->fd);
    free(self);
}

int files_source_open(const char *location, uint32_t timeout_ms, struct source **source)
{
    (void)timeout_ms;
    struct stat status = {0};
    if (strcmp(location, "-") != 0 && stat(location, &status) < 0)
        return fail_errno("open %s", location);
    struct files *made = malloc(sizeof *made);
    if (!made)
        return fail_memory();
    *made =
        (struct files){{list_files, read_file, close_files}, location, S_ISDIR(status.st_mode), -1};
    *source = &made->source;
    return 0;
}
