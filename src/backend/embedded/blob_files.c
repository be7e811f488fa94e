#include "backend/embedded/blob_files.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backend/embedded/directory.h"
#include "base/error.h"

static int blob_path(char out[PATH_MAX], const char *directory, uint64_t id)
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
    if (rc == 0)
        buf_put(path, slice_of_text(own));
    return rc;
}

static int write_all(int file, struct slice bytes)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t size = pwrite(file, bytes.data + done, bytes.size - done, (off_t)done);
        if (size < 0 && errno != EINTR)
            return -1;
        done += size > 0 ? (size_t)size : 0;
    }
    return 0;
}

int blob_file_put(const char *directory, uint64_t id, struct slice bytes)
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
    if (write_all(file, bytes) < 0 || fdatasync(file) < 0)
        rc = fail_path("write", directory, path);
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

int blob_file_remove(const char *directory, uint64_t id)
{
    char path[PATH_MAX];
    int rc = blob_path(path, directory, id);
    if (rc == 0 && unlink(path) < 0)
        rc = fail_path("remove", directory, path);
    /* Whoever removed it first may not have lived to sync. */
    return rc < 0 && rc != -ENOENT ? rc : directory_sync(directory);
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
