#include "object/prefill.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/error.h"
#include "cas/read.h"

#define FILE_SIZE_MIN (8 * READ_WINDOW)
#define EXTENSION (32 * READ_WINDOW)
#define DENSE_RUN_MIN 4 /* to punch a hole costs far more than to skip it */
#define FAULTS_MAX 32   /* for a window; with small pages, mapping costs twice as much as a write */
#define COSTLY_RUN_MAX 8

/* Where reserved space stays in place, a store to a mapped page cannot run out of it. */
static bool overwrites_in_place(int fd)
{
    struct statfs system;
    return fstatfs(fd, &system) == 0 &&
           (system.f_type == EXT4_SUPER_MAGIC || system.f_type == XFS_SUPER_MAGIC);
}

int prefill_open(struct prefill *prefill, int fd, uint64_t origin, uint64_t size)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return fail_errno("prefill a file");
    if (!S_ISREG(status.st_mode) || status.st_size ||
        (fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND)) != O_RDWR)
        return fail(EINVAL, "a file to prefill must be regular, empty, and open with O_RDWR and "
                            "without O_APPEND");
    prefill_close(prefill);
    if (size < FILE_SIZE_MIN || !overwrites_in_place(fd) || madvise(NULL, 0, MADV_POPULATE_WRITE))
        return 0;
    int own = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (own >= 0)
        *prefill = (struct prefill){true, true, own, origin, size};
    return 0;
}

void prefill_close(struct prefill *prefill)
{
    if (prefill->is_open)
        close(prefill->fd);
    *prefill = (struct prefill){0};
}

/* Only what lies within the file can be mapped. A size set by a write, unlike one set outright,
 * reaches the disk with the data, so a power cut leaves a short file and not one full of zeros. */
static bool extend_from(struct prefill *prefill, uint64_t at)
{
    prefill->extent = min_u64(at + EXTENSION, prefill->size);
    return pwrite(prefill->fd, "", 1, (off_t)prefill->extent - 1) == 1;
}

bool prefill_reserve(struct prefill *prefill, uint64_t offset, size_t size,
                     struct mapped_window *window)
{
    uint64_t at = offset - prefill->origin;
    *window = (struct mapped_window){prefill->fd, at};
    /* A large page is dirtied whole, so it must not reach into a neighbour's hole. */
    if (!prefill->is_on || prefill->dense_run < DENSE_RUN_MIN || size != READ_WINDOW ||
        at % READ_WINDOW)
        return false;
    /* If either call fails, so will the caller's write, which says why. */
    if (at >= prefill->extent)
        prefill->is_on = extend_from(prefill, at);
    if (at + READ_WINDOW >= prefill->extent)
        return false; /* the extension has put a small page there */
    prefill->is_on &= fallocate(prefill->fd, FALLOC_FL_KEEP_SIZE, (off_t)at, READ_WINDOW) == 0;
    return prefill->is_on;
}

void prefill_learn(struct prefill *prefill, const struct mapped_window *window, bool had_holes)
{
    prefill->dense_run = had_holes ? 0 : (unsigned)min_u64(prefill->dense_run + 1, DENSE_RUN_MIN);
    if (window)
        prefill->costly_run = window->was_costly ? prefill->costly_run + 1 : 0;
    if (prefill->costly_run == COSTLY_RUN_MAX)
        prefill->is_on = false;
}

static long faults_so_far(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

void mapped_window_open(struct mapped_window *window)
{
    window->was_costly = true;
    uint8_t *bytes =
        mmap(NULL, READ_WINDOW, PROT_READ | PROT_WRITE, MAP_SHARED, window->fd, (off_t)window->at);
    if (bytes == MAP_FAILED)
        return;
    long faults = faults_so_far();
    madvise(bytes, READ_WINDOW, MADV_HUGEPAGE);
    madvise(bytes, READ_WINDOW, MADV_SEQUENTIAL); /* or large pages stop after a hundred misses */
    /* An error here would otherwise be a SIGBUS at the first store. */
    if (madvise(bytes, READ_WINDOW, MADV_POPULATE_WRITE) < 0) {
        munmap(bytes, READ_WINDOW);
        return;
    }
    window->was_costly = faults_so_far() - faults > FAULTS_MAX;
    window->bytes = bytes;
}

void mapped_window_close(struct mapped_window *window, bool is_right)
{
    if (!is_right)
        memset(window->bytes, 0, READ_WINDOW);
    munmap(window->bytes, READ_WINDOW);
    window->bytes = NULL;
}

/* The bytes are zeros already, so a failure only costs space. */
void mapped_window_punch(const struct mapped_window *window, size_t at, size_t size)
{
    (void)fallocate(window->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                    (off_t)(window->at + at), (off_t)size);
}
