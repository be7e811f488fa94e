#include "backend/embedded/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/error.h"

int path_join(char out[PATH_MAX], const char *directory, const char *name)
{
    if (snprintf(out, PATH_MAX, "%s/%s", directory, name) >= PATH_MAX)
        return fail(ENAMETOOLONG, "the path %s is too long", directory);
    return 0;
}

int directory_open(const char *path)
{
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return directory < 0 ? fail_errno("open %s", path) : directory;
}

int directory_sync(const char *path)
{
    int directory = directory_open(path);
    if (directory < 0)
        return directory;
    int rc = fsync(directory) < 0 ? fail_errno("sync %s", path) : 0;
    close(directory);
    return rc;
}

int directory_make(const char *path)
{
    char copy[PATH_MAX];
    if (snprintf(copy, sizeof copy, "%s", path) >= PATH_MAX)
        return fail(ENAMETOOLONG, "the path %s is too long", path);
    const char *parent = dirname(copy);
    int made = mkdir(path, 0777);
    if (made < 0 && errno == ENOENT && strcmp(parent, path) != 0) {
        int rc = directory_make(parent);
        if (rc < 0)
            return rc;
        made = mkdir(path, 0777);
    }
    if (made < 0 && errno != EEXIST)
        return fail_errno("make directory %s", path);
    /* One that was there may be as new. Its parent need not be ours to read. */
    int rc = directory_sync(parent);
    return rc == -EACCES ? 0 : rc;
}

void directory_make_private(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        chmod(path, status.st_mode & ALLPERMS & ~(mode_t)S_IRWXO);
}

/* The name of an entry that is none of `known`, in out; "" if there is none. */
static int find_other(const char *path, const char *const *known, size_t count,
                      char out[NAME_MAX + 1])
{
    *out = 0;
    DIR *listing = opendir(path);
    if (!listing)
        return errno == ENOENT ? 0 : fail_errno("list %s", path);
    for (struct dirent *entry; !*out && (entry = readdir(listing));) {
        size_t i = 0;
        while (i < count && strcmp(entry->d_name, known[i]) != 0)
            i++;
        if (i == count)
            snprintf(out, NAME_MAX + 1, "%s", entry->d_name);
    }
    closedir(listing);
    return 0;
}

int directory_check_unused(const char *path)
{
    static const char *const known[] = {".", "..", "lost+found", NEW_DATABASE_NAME, PACKS_NAME};
    char other[NAME_MAX + 1];
    char packs[PATH_MAX];
    int rc = find_other(path, known, COUNT_OF(known), other);
    if (rc < 0)
        return rc;
    if (*other)
        return fail(ENOTEMPTY, "%s is not empty (it has '%s'); name a new or empty directory", path,
                    other);
    /* In a new store, gc would take the packs of one that lost its database for strays. */
    rc = path_join(packs, path, PACKS_NAME);
    if (rc == 0)
        rc = find_other(packs, known, 2, other);
    if (rc == 0 && *other)
        rc = fail(ENOTEMPTY, "%s is not empty; name a new or empty directory", packs);
    return rc;
}

bool pause_for_lock(unsigned tries, uint32_t timeout_ms)
{
    /* Locks are held for about one sync, so the first pauses are short. */
    enum {
        SHORT_US = 100,
        SHORT_TRIES = 200,
        LONG_US = 1000
    };
    uint64_t short_tries = min_u64(tries, SHORT_TRIES);
    if (short_tries * SHORT_US + (tries - short_tries) * LONG_US >= (uint64_t)timeout_ms * 1000)
        return false;
    usleep(tries < SHORT_TRIES ? SHORT_US : LONG_US);
    return true;
}

int directory_lock(int directory, int mode, uint32_t timeout_ms)
{
    for (unsigned tries = 0; flock(directory, mode | LOCK_NB) < 0; tries++) {
        if (errno != EWOULDBLOCK && errno != EINTR)
            return fail_errno("lock the store");
        if (!pause_for_lock(tries, timeout_ms))
            return fail(EBUSY,
                        "another process has kept the store locked for %g s; if it is stopped, "
                        "resume it or end it",
                        timeout_ms / 1000.0);
    }
    return 0;
}
