#include "backend/embedded/connection.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "backend/embedded/directory.h"
#include "backend/embedded/reserve.h"
#include "backend/embedded/vfs.h"
#include "base/error.h"

#define CONNECTIONS_MAX 6

/* A row whose value is a number has its bytes in `large`: SQLite reads the whole of each row that
 * it passes on its way to a key. */
static const char schema[] = "PRAGMA auto_vacuum = INCREMENTAL;"
                             "BEGIN;"
                             "CREATE TABLE row(key BLOB PRIMARY KEY, value) WITHOUT ROWID;"
                             "CREATE TABLE large(id INTEGER PRIMARY KEY, value BLOB);"
                             "COMMIT;"
                             "PRAGMA journal_mode = WAL;";

static const char draft_settings[] = "PRAGMA page_size = 4096;"
                                     "PRAGMA journal_mode = OFF;"
                                     "PRAGMA synchronous = OFF;";

static const char settings[] = "PRAGMA synchronous = FULL;"
                               "PRAGMA cache_size = -2048;"
                               "PRAGMA secure_delete = OFF;"
                               "PRAGMA temp_store = MEMORY;"
                               "PRAGMA wal_autocheckpoint = 2000;"
                               "PRAGMA journal_size_limit = 16777216;";

static const char *const statement_text[SQL_STATEMENTS] = {
    [SQL_BEGIN_READ] = "BEGIN",
    [SQL_BEGIN_WRITE] = "BEGIN IMMEDIATE",
    [SQL_COMMIT] = "COMMIT",
    [SQL_ROLLBACK] = "ROLLBACK",
    [SQL_GET] = "SELECT value FROM row WHERE key = ?1",
    [SQL_SCAN] = "SELECT value, key FROM row WHERE key >= ?1 ORDER BY key",
    [SQL_INSERT] = "INSERT OR IGNORE INTO row VALUES(?1, ?2)",
    [SQL_UPDATE] = "REPLACE INTO row VALUES(?1, ?2)",
    [SQL_DELETE] = "DELETE FROM row WHERE key = ?1",
    [SQL_GET_LARGE] = "SELECT value FROM large WHERE id = ?1",
    [SQL_INSERT_LARGE] = "INSERT INTO large(value) VALUES(?1)",
    [SQL_DELETE_LARGE] = "DELETE FROM large WHERE id = ?1",
    [SQL_DROP] = "DELETE FROM row WHERE key >= ?1 AND key < ?2",
    [SQL_DROP_LARGE] = ("DELETE FROM large WHERE id IN (SELECT value FROM row"
                        " WHERE key >= ?1 AND key < ?2 AND typeof(value) = 'integer')"),
    [SQL_PAGE_COUNT] = "PRAGMA page_count",
    [SQL_FREE_PAGES] = "PRAGMA freelist_count",
    [SQL_CHECK] = "PRAGMA integrity_check(1)",
};

static int system_failure(struct connection *connection, int result)
{
    const char *path = connection->database->path;
    int code = connection->sqlite ? sqlite3_system_errno(connection->sqlite) : 0;
    if (code == ENOSPC || code == EDQUOT)
        return fail(ENOSPC, "%s: No space left on device", path);
    if (!code)
        return fail(EIO, "%s: %s", path, sqlite3_errstr(result));
    errno = code;
    int rc = fail_errno("%s: %s", path, sqlite3_errstr(result));
    /* Other codes, such as ENOENT, would be taken for an answer about a row. */
    return code == EACCES || code == EROFS || code == EMFILE || code == ENOMEM ? rc : -EIO;
}

int connection_status(struct connection *connection, int result)
{
    const char *path = connection->database->path;
    if (result == SQLITE_IOERR_DATA)
        return fail(EBADMSG, "%s is damaged: a page does not match its checksum", path);
    switch (result == SQLITE_IOERR_NOMEM ? SQLITE_NOMEM : result & 0xff) {
    case SQLITE_OK:
    case SQLITE_DONE:
        return 0;
    case SQLITE_NOMEM:
        return fail_memory();
    case SQLITE_FULL:
        return fail(ENOSPC, "%s: No space left on device", path);
    case SQLITE_BUSY:
    case SQLITE_PROTOCOL:
        return fail(EBUSY, "another process keeps %s locked; if it is stopped, resume it or end it",
                    path);
    case SQLITE_READONLY:
        /* SQLite settles for reading if a file fails to open, even for a passing reason. */
        connection->spent = true;
        return fail(EROFS, "%s and its directory must be writable", path);
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_ERROR: /* the statements are right, so the schema is not */
        return fail(EBADMSG, "%s is damaged: %s", path, sqlite3_errmsg(connection->sqlite));
    default:
        return system_failure(connection, result);
    }
}

int connection_execute(struct connection *connection, const char *sql)
{
    return connection_status(connection, sqlite3_exec(connection->sqlite, sql, NULL, NULL, NULL));
}

int statement_start(struct connection *connection, enum statement which, const struct slice *values,
                    int count, sqlite3_stmt **statement)
{
    sqlite3_stmt **kept = &connection->statements[which];
    int result = *kept ? SQLITE_OK
                       : sqlite3_prepare_v3(connection->sqlite, statement_text[which], -1,
                                            SQLITE_PREPARE_PERSISTENT, kept, NULL);
    for (int i = 0; result == SQLITE_OK && i < count; i++)
        result = sqlite3_bind_blob(*kept, i + 1, values[i].data, (int)values[i].size, NULL);
    *statement = *kept;
    return connection_status(connection, result);
}

int statement_step(struct connection *connection, sqlite3_stmt *statement)
{
    int result = sqlite3_step(statement);
    return result == SQLITE_ROW ? 1 : connection_status(connection, result);
}

int statement_run(struct connection *connection, enum statement which, const struct slice *values,
                  int count)
{
    sqlite3_stmt *statement;
    int rc = statement_start(connection, which, values, count, &statement);
    if (rc == 0)
        rc = statement_step(connection, statement);
    sqlite3_reset(statement);
    return rc < 0 ? rc : 0;
}

int statement_number(struct connection *connection, enum statement which, int64_t *number)
{
    sqlite3_stmt *statement;
    int rc = statement_start(connection, which, NULL, 0, &statement);
    if (rc == 0)
        rc = statement_step(connection, statement);
    *number = rc > 0 ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_reset(statement);
    return rc < 0 ? rc : 0;
}

static int wait_while_busy(void *context, int tries)
{
    const struct connection *connection = context;
    return pause_for_lock((unsigned)tries, connection->timeout_ms);
}

/* Only a URI can say that a file needs no locks, which a read-only disk has no room for. */
static const char *frozen_uri(const char *path, struct buf *uri)
{
    buf_put(uri, slice_of_text("file:"));
    for (; *path; path++) {
        char escaped[4] = "%";
        hex_encode(SLICE(path, 1), escaped + 1);
        buf_put(uri, slice_of_text(escaped));
    }
    buf_put(uri, slice_of_text("?immutable=1"));
    return buf_text(uri);
}

static int open_sqlite(struct connection *connection)
{
    struct database *database = connection->database;
    struct buf uri = {0};
    const char *name = database->frozen ? frozen_uri(database->path, &uri) : database->path;
    const char *vfs = checked_vfs();
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX |
                (database->frozen ? SQLITE_OPEN_URI : 0) | SQLITE_OPEN_PRIVATECACHE;
    int result =
        name && vfs ? sqlite3_open_v2(name, &connection->sqlite, flags, vfs) : SQLITE_NOMEM;
    buf_free(&uri);
    if (result != SQLITE_OK)
        return connection_status(connection, result);
    int growth = PAGE_BYTES; /* without one, SQLite ignores requests to set room aside */
    sqlite3_file_control(connection->sqlite, "main", SQLITE_FCNTL_CHUNK_SIZE, &growth);
    sqlite3_extended_result_codes(connection->sqlite, 1);
    connection->timeout_ms = database->timeout_ms;
    sqlite3_busy_handler(connection->sqlite, wait_while_busy, connection);
    return 0;
}

static void close_sqlite(struct connection *connection)
{
    for (int i = 0; i < SQL_STATEMENTS; i++)
        sqlite3_finalize(connection->statements[i]);
    sqlite3_close(connection->sqlite);
    *connection = (struct connection){.database = connection->database};
}

static int connect_once(struct connection *connection)
{
    int rc = open_sqlite(connection);
    if (rc == 0)
        rc = connection_execute(connection, settings);
    if (rc < 0)
        close_sqlite(connection);
    connection->syncs = true;
    return rc;
}

static int connection_open(struct database *database, struct connection **connection)
{
    struct connection *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->database = database;
    int rc = connect_once(made);
    /* Even a reader needs room for the log's index. */
    if (rc == -ENOSPC && reserve_release(database->directory))
        rc = connect_once(made);
    if (rc < 0)
        free(made);
    else
        *connection = made;
    return rc;
}

int connection_take(struct database *database, struct connection **connection)
{
    pthread_mutex_lock(&database->lock);
    while (!database->idle && database->connections == CONNECTIONS_MAX)
        pthread_cond_wait(&database->returned, &database->lock);
    *connection = database->idle;
    int rc = *connection ? 0 : connection_open(database, connection);
    if (database->idle)
        database->idle = database->idle->next;
    else if (rc == 0)
        database->connections++;
    pthread_mutex_unlock(&database->lock);
    return rc;
}

void connection_return(struct connection *connection)
{
    struct database *database = connection->database;
    if (!sqlite3_get_autocommit(connection->sqlite)) {
        struct error kept = {0};
        error_keep(&kept, -EIO);
        statement_run(connection, SQL_ROLLBACK, NULL, 0);
        error_raise(&kept);
    }
    pthread_mutex_lock(&database->lock);
    if (sqlite3_get_autocommit(connection->sqlite) && !connection->spent) {
        connection->next = database->idle;
        database->idle = connection;
    } else {
        close_sqlite(connection);
        free(connection);
        database->connections--;
    }
    pthread_cond_broadcast(&database->returned);
    pthread_mutex_unlock(&database->lock);
}

static int write_schema(struct connection *draft)
{
    int spare = PAGE_SUM_BYTES;
    sqlite3_file_control(draft->sqlite, "main", SQLITE_FCNTL_RESERVE_BYTES, &spare);
    return connection_execute(draft, schema);
}

static int copy_pages(struct connection *draft, struct connection *original)
{
    sqlite3_backup *copy = sqlite3_backup_init(draft->sqlite, "main", original->sqlite, "main");
    if (!copy)
        return connection_status(draft, sqlite3_errcode(draft->sqlite));
    int result = sqlite3_backup_step(copy, -1);
    sqlite3_backup_finish(copy);
    return connection_status(result == SQLITE_IOERR_DATA ? original : draft, result);
}

int database_draft(const char *directory, struct connection *original)
{
    struct database database = {0};
    struct connection draft = {.database = &database};
    if (!realpath(directory, database.directory)) /* SQLite takes "file:x" for a URI */
        return fail_errno("find %s", directory);
    int rc = path_join(database.path, database.directory, NEW_DATABASE_NAME);
    if (rc < 0)
        return rc;
    /* Made here, since SQLite would not let the umask give a group leave to write. */
    int file = open(database.path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (file < 0)
        return fail_errno("create %s", database.path);
    rc = open_sqlite(&draft);
    if (rc == 0)
        rc = connection_execute(&draft, draft_settings);
    if (rc == 0)
        rc = original ? copy_pages(&draft, original) : write_schema(&draft);
    close_sqlite(&draft);
    if (rc == 0 && fsync(file) < 0)
        rc = fail_errno("sync %s", database.path);
    close(file);
    if (rc < 0)
        unlink(database.path);
    return rc;
}

int database_publish(const char *directory)
{
    char draft[PATH_MAX];
    char final[PATH_MAX];
    int rc = path_join(draft, directory, NEW_DATABASE_NAME);
    if (rc == 0)
        rc = path_join(final, directory, DATABASE_NAME);
    if (rc == 0 && rename(draft, final) < 0)
        rc = fail_errno("rename %s", draft);
    return rc < 0 ? rc : directory_sync(directory);
}

int database_sync_log(const struct database *database)
{
    int log = open(database->log, O_RDONLY | O_CLOEXEC);
    if (log < 0)
        return errno == ENOENT ? 0 : fail_errno("open %s", database->log);
    int rc = fdatasync(log) < 0 ? fail_errno("sync %s", database->log) : 0;
    close(log);
    return rc;
}

int database_init(struct database *database, const char *directory, uint32_t timeout_ms)
{
    pthread_mutex_init(&database->lock, NULL);
    pthread_cond_init(&database->returned, NULL);
    database->timeout_ms = timeout_ms;
    int rc = path_join(database->log, directory, DATABASE_NAME LOG_SUFFIX);
    if (rc < 0)
        return rc;
    snprintf(database->directory, PATH_MAX, "%s", directory);
    struct statvfs disk;
    database->frozen = statvfs(directory, &disk) == 0 && disk.f_flag & ST_RDONLY &&
                       access(database->log, F_OK) < 0;
    return path_join(database->path, directory, DATABASE_NAME);
}

void database_close(struct database *database)
{
    while (database->idle) {
        struct connection *connection = database->idle;
        database->idle = connection->next;
        close_sqlite(connection);
        free(connection);
    }
    pthread_cond_destroy(&database->returned);
    pthread_mutex_destroy(&database->lock);
}
