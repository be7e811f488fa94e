#include "backend/embedded/reserve.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backend/embedded/directory.h"
#include "base/bytes.h"
#include "base/error.h"

/* The least is for the log's index and some fifty pages. In a larger database a batch's rows are
 * spread over more pages. */
#define RESERVE_MIN (256 * KIB)
#define RESERVE_MAX (32 * MIB)
#define RESERVE_STEP (16 * KIB)
#define DATABASE_SHARE 16

static uint64_t file_size(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? (uint64_t)status.st_size : 0;
}

int reserve_fill(const char *path)
{
    char database[PATH_MAX];
    char reserve[PATH_MAX];
    int rc = path_join(database, path, DATABASE_NAME);
    if (rc == 0)
        rc = path_join(reserve, path, RESERVE_NAME);
    if (rc < 0)
        return rc;
    uint64_t share = file_size(database) / DATABASE_SHARE / RESERVE_STEP * RESERVE_STEP;
    uint64_t wanted = min_u64(RESERVE_MIN + share, RESERVE_MAX);
    uint64_t size = file_size(reserve);
    if (size == wanted)
        return 0;
    int file = open(reserve, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    if (file < 0)
        return fail_errno("open %s", reserve);
    if (size < wanted)
        errno = posix_fallocate(file, 0, (off_t)wanted);
    if (size < wanted && errno) {
        rc = errno == EDQUOT || errno == ENOSPC
                 ? fail(ENOSPC, "No space left on device for %s; rm and gc still work", path)
                 : fail_errno("extend %s", reserve);
        wanted = size; /* a part of it would take the room that removals are using */
    }
    if (ftruncate(file, (off_t)wanted) < 0 && rc == 0)
        rc = fail_errno("resize %s", reserve);
    close(file);
    return rc;
}

bool reserve_release(const char *path)
{
    char reserve[PATH_MAX];
    return path_join(reserve, path, RESERVE_NAME) == 0 && file_size(reserve) > 0 &&
           truncate(reserve, 0) == 0;
}
