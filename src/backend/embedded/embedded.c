#include "backend/embedded/embedded.h"

#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backend/embedded/backup.h"
#include "backend/embedded/blob_files.h"
#include "backend/embedded/commit.h"
#include "backend/embedded/directory.h"
#include "backend/embedded/reserve.h"
#include "backend/embedded/rows.h"
#include "backend/embedded/vfs.h"
#include "base/error.h"

#define DEFAULT_TIMEOUT_MS 60000

struct embedded {
    struct driver driver;
    struct database database;
    struct committer committer;
    char packs[PATH_MAX];
};

static struct embedded *embedded_of(struct driver *driver)
{
    return (struct embedded *)driver;
}

static int find_place(struct driver *driver, const char *place, char directory[PATH_MAX])
{
    return place_directory(directory, embedded_of(driver)->database.directory, place);
}

static void embedded_close(struct driver *driver)
{
    struct embedded *embedded = embedded_of(driver);
    bool was_used = embedded->database.connections > 0;
    database_close(&embedded->database);
    /* The log has just made room, which someone else could take. */
    if (was_used)
        reserve_fill(embedded->database.directory);
    committer_close(&embedded->committer);
    free(embedded);
}

static int begin_reading(struct driver *driver, struct connection **connection)
{
    int rc = connection_take(&embedded_of(driver)->database, connection);
    if (rc < 0)
        return rc;
    rc = statement_run(*connection, SQL_BEGIN_READ, NULL, 0);
    if (rc < 0)
        connection_return(*connection);
    return rc;
}

static int end_reading(struct connection *connection, int rc)
{
    if (rc == 0)
        rc = statement_run(connection, SQL_COMMIT, NULL, 0);
    connection_return(connection);
    return rc;
}

static int embedded_get(struct driver *driver, const struct shard_get *gets, size_t count)
{
    struct connection *connection;
    int rc = begin_reading(driver, &connection);
    if (rc < 0)
        return rc;
    for (const struct shard_get *get = gets; get < gets + count; get++)
        for (size_t i = 0; rc == 0 && i < get->count; i++)
            rc = rows_get(connection, get->lookups[i]);
    return end_reading(connection, rc);
}

static int embedded_scan(struct driver *driver, struct scan *scans, size_t count)
{
    struct connection *connection;
    int rc = begin_reading(driver, &connection);
    if (rc < 0)
        return rc;
    for (size_t i = 0; rc == 0 && i < count; i++)
        rc = rows_scan(connection, &scans[i]);
    return end_reading(connection, rc);
}

static void embedded_apply(struct driver *driver, struct batch **batches, size_t count)
{
    commit_batches(&embedded_of(driver)->committer, batches, count);
}

static int embedded_drop(struct driver *driver, struct shard shard)
{
    return commit_drop(&embedded_of(driver)->committer, shard);
}

static int embedded_shrink(struct driver *driver)
{
    blob_files_tidy(embedded_of(driver)->packs);
    return commit_shrink(&embedded_of(driver)->committer);
}

static int embedded_table_bytes(struct driver *driver, uint64_t *bytes)
{
    struct connection *connection;
    int64_t pages;
    int rc = begin_reading(driver, &connection);
    if (rc < 0)
        return rc;
    rc = statement_number(connection, SQL_PAGE_COUNT, &pages);
    *bytes = (uint64_t)pages * PAGE_BYTES;
    return end_reading(connection, rc);
}

static int embedded_check(struct driver *driver)
{
    struct connection *connection;
    sqlite3_stmt *statement;
    int rc = begin_reading(driver, &connection);
    if (rc < 0)
        return rc;
    sqlite3_db_release_memory(connection->sqlite); /* it is the disk that is to be checked */
    rc = statement_start(connection, SQL_CHECK, NULL, 0, &statement);
    if (rc == 0)
        rc = statement_step(connection, statement);
    if (rc > 0) {
        const char *verdict = (const char *)sqlite3_column_text(statement, 0);
        const char *last_line = verdict ? strrchr(verdict, '\n') : NULL;
        if (!verdict)
            rc = fail_memory();
        else if (strcmp(verdict, "ok") != 0)
            rc = fail(EBADMSG, "%s is damaged: %s", connection->database->path,
                      last_line ? last_line + 1 : verdict);
    }
    sqlite3_reset(statement);
    return end_reading(connection, rc < 0 ? rc : 0);
}

static int embedded_add_place(struct driver *driver, const char *place, struct buf *recorded)
{
    (void)driver;
    if (strstr(place, "://"))
        return fail(EINVAL, "a class of a store in a directory is a directory, not '%s'", place);
    return blob_directory_make(place, recorded);
}

static int put_file(struct driver *driver, const char *place, uint64_t id, struct slice bytes,
                    bool uncached)
{
    char directory[PATH_MAX];
    int rc = find_place(driver, place, directory);
    if (rc == 0)
        rc = reserve_fill(embedded_of(driver)->database.directory);
    return rc < 0 ? rc : blob_file_put(directory, id, bytes, uncached);
}

static int embedded_put_blob(struct driver *driver, const char *place, uint64_t id,
                             struct slice bytes)
{
    return put_file(driver, place, id, bytes, false);
}

static int embedded_put_uncached(struct driver *driver, const char *place, uint64_t id,
                                 struct slice bytes)
{
    return put_file(driver, place, id, bytes, true);
}

static void embedded_read_blobs(struct driver *driver, struct blob_read *reads, size_t count)
{
    struct error first;
    first.code = 0;
    for (size_t i = 0, run; i < count; i += run) {
        run = 1;
        while (i + run < count && reads[i + run].id == reads[i].id &&
               strcmp(reads[i + run].place, reads[i].place) == 0)
            run++;
        char directory[PATH_MAX];
        int rc = find_place(driver, reads[i].place, directory);
        for (size_t j = i; j < i + run; j++)
            reads[j].result = rc;
        if (rc == 0)
            blob_file_read(directory, &reads[i], run);
        if (reads[i].result != -ENOENT && reads[i].result != -EBADMSG)
            error_keep(&first, reads[i].result);
    }
    error_raise(&first);
}

static int embedded_blob_size(struct driver *driver, const char *place, uint64_t id, uint64_t *size)
{
    char directory[PATH_MAX];
    int rc = find_place(driver, place, directory);
    return rc < 0 ? rc : blob_file_size(directory, id, size);
}

static int embedded_remove_blob(struct driver *driver, const char *place, uint64_t id)
{
    char directory[PATH_MAX];
    int rc = find_place(driver, place, directory);
    /* What condemned the blob may be lazy, or from a process that died before its sync. */
    if (rc == 0)
        rc = database_sync_log(&embedded_of(driver)->database);
    return rc < 0 ? rc : blob_file_remove(directory, id);
}

static int embedded_each_blob(struct driver *driver, const char *place, blob_fn *each,
                              void *context)
{
    char directory[PATH_MAX];
    int rc = find_place(driver, place, directory);
    return rc < 0 ? rc : blob_file_each(directory, each, context);
}

static int embedded_backup(struct driver *driver, const struct backup_request *request)
{
    return backup_make(&embedded_of(driver)->database, request);
}

static const struct driver_ops embedded_ops = {
    .close = embedded_close,
    .get = embedded_get,
    .scan = embedded_scan,
    .apply = embedded_apply,
    .drop = embedded_drop,
    .add_place = embedded_add_place,
    .put_blob = embedded_put_blob,
    .read_blobs = embedded_read_blobs,
    .blob_size = embedded_blob_size,
    .remove_blob = embedded_remove_blob,
    .each_blob = embedded_each_blob,
    .put_uncached = embedded_put_uncached,
    .shrink = embedded_shrink,
    .table_bytes = embedded_table_bytes,
    .check = embedded_check,
    .backup = embedded_backup,
};

/* The database comes last, so a directory that has one has all. */
static int create_if_missing(struct embedded *embedded)
{
    const struct database *database = &embedded->database;
    int rc = directory_lock(embedded->committer.directory, LOCK_EX, database->timeout_ms);
    if (rc == 0 && access(database->path, F_OK) < 0) {
        rc = directory_check_unused(database->directory);
        if (rc == 0) {
            directory_make_private(database->directory);
            rc = directory_make(embedded->packs);
        }
        if (rc == 0)
            rc = database_draft(database->directory, NULL);
        if (rc == 0)
            rc = database_publish(database->directory);
    }
    flock(embedded->committer.directory, LOCK_UN);
    return rc;
}

static int fail_no_store(const char *path)
{
    return fail_because(ENOENT, HAPAX_REASON_NO_STORE,
                        "there is no store at %s; 'hapax init' makes one", path);
}

static int connect_first(struct embedded *embedded, const char *path)
{
    struct stat status;
    if (stat(embedded->database.path, &status) < 0)
        return errno == ENOENT ? fail_no_store(path) : fail_errno("open the store at %s", path);
    /* SQLite would take an empty file for a new database, and delete the log beside it. */
    if (status.st_size < PAGE_BYTES)
        return fail(EBADMSG, "%s is damaged: it was cut short", embedded->database.path);
    struct connection *connection;
    int rc = connection_take(&embedded->database, &connection);
    if (rc == 0)
        connection_return(connection);
    return rc;
}

int embedded_open(const char *path, const struct backend_options *options, struct driver **driver)
{
    char absolute[PATH_MAX];
    int rc = options->create ? directory_make(path) : 0;
    if (rc < 0)
        return rc;
    if (!realpath(path, absolute))
        return errno == ENOENT ? fail_no_store(path) : fail_errno("open the store at %s", path);
    int directory = directory_open(absolute);
    if (directory < 0)
        return directory;
    struct embedded *embedded = calloc(1, sizeof *embedded);
    if (!embedded) {
        close(directory);
        return fail_memory();
    }
    embedded->driver.ops = &embedded_ops;
    committer_init(&embedded->committer, &embedded->database, directory);
    rc = database_init(&embedded->database, absolute,
                       options->timeout_ms ? options->timeout_ms : DEFAULT_TIMEOUT_MS);
    if (rc == 0)
        rc = path_join(embedded->packs, absolute, PACKS_NAME);
    if (rc == 0 && options->create)
        rc = create_if_missing(embedded);
    if (rc == 0)
        rc = connect_first(embedded, path);
    if (rc < 0)
        embedded_close(&embedded->driver);
    else
        *driver = &embedded->driver;
    return rc;
}
