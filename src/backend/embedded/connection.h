/* The store's database, and the connections to it that threads take turns with. */
#ifndef HAPAX_BACKEND_EMBEDDED_CONNECTION_H
#define HAPAX_BACKEND_EMBEDDED_CONNECTION_H

#include <limits.h>
#include <pthread.h>
#include <sqlite3.h>

#include "base/bytes.h"

enum statement {
    SQL_BEGIN_READ,
    SQL_BEGIN_WRITE,
    SQL_COMMIT,
    SQL_ROLLBACK,
    SQL_GET,
    SQL_SCAN,
    SQL_INSERT,
    SQL_UPDATE,
    SQL_DELETE,
    SQL_GET_LARGE,
    SQL_INSERT_LARGE,
    SQL_DELETE_LARGE,
    SQL_DROP,
    SQL_DROP_LARGE,
    SQL_PAGE_COUNT,
    SQL_FREE_PAGES,
    SQL_CHECK,
    SQL_STATEMENTS
};

struct database {
    char directory[PATH_MAX];
    char path[PATH_MAX];
    char log[PATH_MAX];
    uint32_t timeout_ms;
    bool frozen; /* on a read-only file system, with no log */
    pthread_mutex_t lock;
    pthread_cond_t returned;
    struct connection *idle; /* the one used last, whose cache is warmest, comes first */
    unsigned connections;
};

struct connection {
    struct database *database;
    sqlite3 *sqlite;
    sqlite3_stmt *statements[SQL_STATEMENTS];
    uint32_t timeout_ms;
    bool syncs; /* whether a commit does */
    bool spent; /* to be closed, not used again */
    struct connection *next;
};

/* A database appears all at once: a draft is written, and then published. It is a copy of what
 * `original` is reading, or empty if that is NULL. The caller has locked the directory. */
int database_draft(const char *directory, struct connection *original);
int database_publish(const char *directory);

/* Makes every commit so far durable, also those of other processes. */
int database_sync_log(const struct database *database);

/* Opens nothing yet. It is closed even if this fails. */
int database_init(struct database *database, const char *directory, uint32_t timeout_ms);
void database_close(struct database *database);

int connection_take(struct database *database, struct connection **connection);
/* Rolls back any transaction that is still open. */
void connection_return(struct connection *connection);

/* The error for a result of SQLite's; 0 for SQLITE_OK and SQLITE_DONE. */
int connection_status(struct connection *connection, int result);

/* Binds `count` byte strings, which must outlive the statement's use. The caller resets it. */
int statement_start(struct connection *connection, enum statement which, const struct slice *values,
                    int count, sqlite3_stmt **statement);
/* 1 for a row, 0 at the end, or an error. */
int statement_step(struct connection *connection, sqlite3_stmt *statement);
/* Start, one step and reset. */
int statement_run(struct connection *connection, enum statement which, const struct slice *values,
                  int count);
int statement_number(struct connection *connection, enum statement which, int64_t *number);
int connection_execute(struct connection *connection, const char *sql);

#endif
