/*
 * A checksum on rows would not notice a row that is missing, and gc takes a missing hold as leave
 * to delete. So pages are summed, as they pass from the log, which has sums of its own, into the
 * database.
 *
 * A program that opened the database as plain SQLite would move pages there without their sums.
 * To keep it from doing so, the file has a signature of its own and the log another name.
 */
#include "backend/embedded/vfs.h"

#include <limits.h>
#include <pthread.h>
#include <sqlite3.h>
#include <string.h>
#include <xxhash.h>

#include "base/bytes.h"

#define VFS_NAME "hapax"
#define SUMMED_BYTES (PAGE_BYTES - PAGE_SUM_BYTES)
#define HEADER_BYTES 100 /* SQLite peeks at these before it reads the first page */
#define READ_TRIES 3     /* the first page is read without a lock, so it may be changing */

static const char our_signature[16] = "Hapax tables 1\n";
static const char sqlite_signature[16] = "SQLite format 3";

/* Lies behind the system's own state for a file. */
struct file_tail {
    sqlite3_io_methods methods;
    const sqlite3_io_methods *plain;
    char log_name[PATH_MAX];
};

static sqlite3_vfs *plain_vfs;
static sqlite3_vfs our_vfs;

static size_t tail_offset(void)
{
    return ((size_t)plain_vfs->szOsFile + 15) & ~(size_t)15;
}

static struct file_tail *tail_of(sqlite3_file *file)
{
    return (struct file_tail *)((char *)file + tail_offset());
}

/* Its number tells a page that was written to the wrong place. */
static uint64_t page_sum(const uint8_t *page, sqlite3_int64 offset)
{
    return XXH3_64bits(page, SUMMED_BYTES) ^ mix_u64((uint64_t)offset / PAGE_BYTES + 1);
}

static int read_page(sqlite3_file *file, void *out, int size, sqlite3_int64 offset)
{
    const sqlite3_io_methods *plain = tail_of(file)->plain;
    uint8_t *page = out;
    if (size <= HEADER_BYTES)
        return plain->xRead(file, out, size, offset);
    for (int tries = 0; size == PAGE_BYTES && tries < READ_TRIES; tries++) {
        int rc = plain->xRead(file, out, size, offset);
        if (rc != SQLITE_OK && rc != SQLITE_IOERR_SHORT_READ)
            return rc;
        if (load_u64(page + SUMMED_BYTES) != page_sum(page, offset))
            continue;
        if (offset == 0 && memcmp(page, our_signature, sizeof our_signature) == 0)
            memcpy(page, sqlite_signature, sizeof sqlite_signature);
        return SQLITE_OK;
    }
    return SQLITE_IOERR_DATA;
}

static int write_page(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    uint8_t page[PAGE_BYTES];
    if (size != PAGE_BYTES)
        return SQLITE_IOERR_DATA;
    memcpy(page, bytes, sizeof page);
    if (offset == 0)
        memcpy(page, our_signature, sizeof our_signature);
    store_u64(page + SUMMED_BYTES, page_sum(page, offset));
    return tail_of(file)->plain->xWrite(file, page, size, offset);
}

/* The name on disk of what SQLite calls `name`. */
static const char *disk_name(const char *name, char out[PATH_MAX])
{
    size_t size = name ? strlen(name) : 0;
    if (size < 4 || size + 2 > PATH_MAX || strcmp(name + size - 4, "-wal") != 0)
        return name;
    memcpy(out, name, size - 4);
    memcpy(out + size - 4, LOG_SUFFIX "\0", sizeof LOG_SUFFIX + 1); /* SQLite's names end so */
    return out;
}

static int open_file(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags,
                     int *out_flags)
{
    (void)vfs;
    struct file_tail *tail = tail_of(file);
    int rc = plain_vfs->xOpen(plain_vfs, disk_name(name, tail->log_name), file, flags, out_flags);
    if (rc == SQLITE_OK && flags & SQLITE_OPEN_MAIN_DB) {
        tail->plain = file->pMethods;
        tail->methods = *file->pMethods;
        tail->methods.iVersion = 2; /* version 3 maps pages, which would pass the check by */
        tail->methods.xRead = read_page;
        tail->methods.xWrite = write_page;
        file->pMethods = &tail->methods;
    }
    return rc;
}

static int delete_file(sqlite3_vfs *vfs, const char *name, int sync_directory)
{
    (void)vfs;
    char renamed[PATH_MAX];
    return plain_vfs->xDelete(plain_vfs, disk_name(name, renamed), sync_directory);
}

static int access_file(sqlite3_vfs *vfs, const char *name, int flags, int *result)
{
    (void)vfs;
    char renamed[PATH_MAX];
    return plain_vfs->xAccess(plain_vfs, disk_name(name, renamed), flags, result);
}

const char *checked_vfs(void)
{
    /* Not pthread_once: SQLite's start-up can run out of memory, and is then tried again. */
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    if (!plain_vfs) {
        plain_vfs = sqlite3_vfs_find("unix");
        if (plain_vfs) {
            our_vfs = *plain_vfs;
            our_vfs.zName = VFS_NAME;
            our_vfs.szOsFile = (int)(tail_offset() + sizeof(struct file_tail));
            our_vfs.xOpen = open_file;
            our_vfs.xDelete = delete_file;
            our_vfs.xAccess = access_file;
            sqlite3_vfs_register(&our_vfs, 0);
        }
    }
    const char *name = plain_vfs ? VFS_NAME : NULL;
    pthread_mutex_unlock(&lock);
    return name;
}
