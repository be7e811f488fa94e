#include "backend/embedded/blob_files.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backend/embedded/directory.h"
#include "base/error.h"

int place_in_backup(char relative[PATH_MAX], const char *place)
{
    const char *slash = strrchr(place, '/');
    if (slash)
        return path_join(relative, CLASSES_NAME, slash + 1);
    snprintf(relative, PATH_MAX, PACKS_NAME);
    return *place ? fail(ENODEV, "'%s' names no directory of packs", place) : 0;
}

int place_directory(char out[PATH_MAX], const char *store, const char *place)
{
    char relative[PATH_MAX];
    struct stat status;
    int rc = place_in_backup(relative, place);
    if (rc == 0)
        rc = path_join(out, store, relative);
    /* Not stat: a link that leads nowhere must not send a backup to the original's packs. */
    if (rc < 0 || !*place || lstat(out, &status) == 0)
        return rc;
    if (errno != ENOENT)
        return fail_errno("find %s", out);
    snprintf(out, PATH_MAX, "%s", place);
    return 0;
}

int blob_path(char out[PATH_MAX], const char *directory, uint64_t id)
{
    char name[BLOB_NAME_SIZE];
    blob_name(id, name);
    return path_join(out, directory, name);
}

static int fail_missing_place(const char *directory)
{
    return fail(ENODEV, "the directory of packs %s is missing; is its disk mounted?", directory);
}

/* For a failed call on a blob's path. A blob is only missing if its directory is not. */
static int fail_path(const char *verb, const char *directory, const char *path)
{
    int code = errno;
    if ((code == ENOENT && access(directory, F_OK) < 0) || code == ENOTDIR)
        return fail_missing_place(directory);
    errno = code == EDQUOT ? ENOSPC : code;
    return fail_errno("%s %s", verb, path);
}

int blob_directory_make(const char *parent, struct buf *path)
{
    char absolute[PATH_MAX];
    char own[PATH_MAX];
    char name[32];
    uint64_t random;
    int rc = directory_make(parent);
    if (rc < 0)
        return rc;
    if (!realpath(parent, absolute) || getrandom(&random, sizeof random, 0) != sizeof random)
        return fail_errno("prepare %s", parent);
    snprintf(name, sizeof name, "hapax-%016" PRIx64, random);
    rc = path_join(own, absolute, name);
    if (rc == 0)
        rc = directory_make(own);
    if (rc < 0)
        return rc;
    directory_make_private(own);
    buf_put(path, slice_of_text(own));
    return 0;
}

/* Writes the whole pages straight to the disk, and returns how far it came. Where the file system
 * refuses or fails, the ordinary write takes over, and reports what is wrong. */
static size_t write_past_cache(int file, struct slice bytes)
{
    size_t size = bytes.size - bytes.size % BLOB_PAGE;
    if (!size || (uintptr_t)bytes.data % BLOB_PAGE || fcntl(file, F_SETFL, O_DIRECT) < 0)
        return 0;
    ssize_t written = pwrite(file, bytes.data, size, 0);
    (void)fcntl(file, F_SETFL, 0);
    return written > 0 ? (size_t)written : 0;
}

static int write_rest(int file, struct slice bytes, size_t done)
{
    while (done < bytes.size) {
        ssize_t size = pwrite(file, bytes.data + done, bytes.size - done, (off_t)done);
        if (size < 0 && errno != EINTR)
            return -1;
        done += size > 0 ? (size_t)size : 0;
    }
    return 0;
}

int blob_file_put(const char *directory, uint64_t id, struct slice bytes, bool uncached)
{
    char path[PATH_MAX];
    int rc = blob_path(path, directory, id);
    if (rc < 0)
        return rc;
    /* One that is there has the same bytes, and may have readers: it is never cut short. */
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    bool is_new = file >= 0;
    if (!is_new && errno == EEXIST)
        file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return fail_path("create", directory, path);
    size_t done = uncached && is_new ? write_past_cache(file, bytes) : 0;
    if (write_rest(file, bytes, done) < 0 || fdatasync(file) < 0)
        rc = fail_path("write", directory, path);
    else if (uncached)
        (void)posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    close(file);
    if (rc < 0 && is_new)
        unlink(path);
    return rc < 0 ? rc : directory_sync(directory);
}

static int read_range(int file, const char *path, const struct blob_read *read)
{
    for (size_t done = 0; done < read->size;) {
        ssize_t size =
            read->offset > BLOB_SIZE_MAX
                ? 0
                : pread(file, read->out + done, read->size - done, (off_t)(read->offset + done));
        if (size == 0)
            return fail(EBADMSG, "%s ends early", path);
        if (size < 0 && errno != EINTR) {
            int rc = fail_errno("read %s", path);
            return rc == -ENOMEM ? rc : -EBADMSG;
        }
        done += size > 0 ? (size_t)size : 0;
    }
    return 0;
}

void blob_file_read(const char *directory, struct blob_read *reads, size_t count)
{
    char path[PATH_MAX];
    int rc = blob_path(path, directory, reads->id);
    int file = rc < 0 ? -1 : open(path, O_RDONLY | O_CLOEXEC);
    if (rc == 0 && file < 0)
        rc = fail_path("open", directory, path);
    for (size_t i = 0; i < count; i++)
        reads[i].result = file < 0 ? rc : read_range(file, path, &reads[i]);
    if (file >= 0)
        close(file);
}

int blob_file_size(const char *directory, uint64_t id, uint64_t *size)
{
    char path[PATH_MAX];
    struct stat status;
    int rc = blob_path(path, directory, id);
    if (rc < 0)
        return rc;
    if (stat(path, &status) < 0)
        return fail_path("find", directory, path);
    *size = (uint64_t)status.st_size;
    return 0;
}

static int unlink_blob(void *directory, uint64_t id)
{
    char path[PATH_MAX];
    int rc = blob_path(path, directory, id);
    if (rc == 0 && unlink(path) < 0 && errno != ENOENT)
        rc = fail_errno("remove %s", path);
    return rc;
}

/* The caller has locked the directory. What is left is tried again the next time. */
static void delete_aside(const char *directory)
{
    char aside[PATH_MAX];
    if (path_join(aside, directory, ASIDE_NAME) < 0 || access(aside, F_OK) < 0)
        return;
    struct error kept = {0};
    error_keep(&kept, -EIO);
    blob_file_each(aside, unlink_blob, aside);
    rmdir(aside);
    error_raise(&kept);
}

static int set_aside(const char *directory, uint64_t id)
{
    char aside[PATH_MAX];
    char from[PATH_MAX];
    char to[PATH_MAX];
    int rc = path_join(aside, directory, ASIDE_NAME);
    if (rc == 0)
        rc = blob_path(from, directory, id);
    if (rc == 0)
        rc = blob_path(to, aside, id);
    if (rc == 0 && mkdir(aside, 0777) < 0 && errno != EEXIST)
        rc = fail_errno("make directory %s", aside);
    if (rc < 0 || rename(from, to) == 0)
        return rc;
    rc = fail_errno("set %s aside", from);
    /* Either the blob is missing, or the pin has ended and taken that directory along. */
    return rc == -ENOENT ? (access(from, F_OK) < 0 ? 0 : blob_file_remove(directory, id)) : rc;
}

static int open_place(const char *directory)
{
    int lock = directory_open(directory);
    return lock == -ENOENT || lock == -ENOTDIR ? fail_missing_place(directory) : lock;
}

int blob_file_remove(const char *directory, uint64_t id)
{
    int lock = open_place(directory);
    if (lock < 0)
        return lock;
    bool pinned = flock(lock, LOCK_SH | LOCK_NB) < 0;
    int rc = pinned ? set_aside(directory, id) : unlink_blob((void *)directory, id);
    if (!pinned)
        delete_aside(directory);
    /* Also if it was missing: whoever removed it first may not have lived to sync. */
    if (rc == 0 && fsync(lock) < 0)
        rc = fail_errno("sync %s", directory);
    close(lock);
    return rc;
}

int blob_files_pin(const char *directory, uint32_t timeout_ms)
{
    char aside[PATH_MAX];
    int lock = open_place(directory);
    if (lock < 0)
        return lock;
    int rc = directory_lock(lock, LOCK_EX, timeout_ms);
    if (rc == -EBUSY)
        rc = fail(EBUSY, "another backup of %s is running", directory);
    if (rc == 0)
        rc = path_join(aside, directory, ASIDE_NAME);
    /* Nobody removes anything from a read-only disk. */
    if (rc == 0 && mkdir(aside, 0777) < 0 && errno != EEXIST && errno != EROFS)
        rc = fail_errno("make directory %s", aside);
    if (rc < 0)
        close(lock);
    return rc < 0 ? rc : lock;
}

void blob_files_unpin(const char *directory, int lock)
{
    close(lock);
    blob_files_tidy(directory);
}

void blob_files_tidy(const char *directory)
{
    int lock = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lock < 0)
        return;
    if (flock(lock, LOCK_SH | LOCK_NB) == 0)
        delete_aside(directory);
    close(lock);
}

int blob_file_each(const char *directory, blob_fn *each, void *context)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return errno == ENOENT ? fail_missing_place(directory) : fail_errno("list %s", directory);
    int rc = 0;
    while (rc == 0) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        uint64_t id;
        if (!entry) {
            rc = errno ? fail_errno("list %s", directory) : 0;
            break;
        }
        if (blob_id(slice_of_text(entry->d_name), &id))
            rc = each(context, id);
    }
    closedir(listing);
    return rc;
}
