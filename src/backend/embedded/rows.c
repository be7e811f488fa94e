#include "backend/embedded/rows.h"

#include <string.h>

#include "base/error.h"

/* Key and value of more bytes than this would not fit in a page's share of the tree. */
#define SMALL_ROW_MAX 960
#define SMALL_VALUE 16 /* always kept with its key */

/* The shard as two varints, which no other shard's begin with, then the row's key. */
struct full_key {
    uint8_t bytes[10 + ROW_KEY_MAX + 1];
};

static struct slice join_key(struct full_key *out, struct shard shard, struct slice key)
{
    struct buf buf = {.data = out->bytes, .capacity = sizeof out->bytes};
    buf_put_varint(&buf, shard.table);
    buf_put_varint(&buf, shard.index);
    buf_put(&buf, key);
    return buf_slice(&buf);
}

static int column_bytes(struct connection *connection, sqlite3_stmt *statement, int column,
                        struct slice *bytes)
{
    bytes->data = sqlite3_column_blob(statement, column);
    bytes->size = (size_t)sqlite3_column_bytes(statement, column);
    if (bytes->data)
        return 0;
    if (sqlite3_errcode(connection->sqlite) == SQLITE_NOMEM)
        return fail_memory();
    return fail(EBADMSG, "%s is damaged: a row is empty", connection->database->path);
}

static int step_large(struct connection *connection, enum statement which, int64_t id,
                      sqlite3_stmt **statement)
{
    int rc = statement_start(connection, which, NULL, 0, statement);
    if (rc < 0)
        return rc;
    sqlite3_reset(*statement);
    sqlite3_bind_int64(*statement, 1, id);
    return statement_step(connection, *statement);
}

/* The value of the row that a statement is at. It lasts until the next one, or stop_reading. */
static int row_value(struct connection *connection, sqlite3_stmt *statement, struct slice *value)
{
    if (sqlite3_column_type(statement, 0) != SQLITE_INTEGER)
        return column_bytes(connection, statement, 0, value);
    sqlite3_stmt *large;
    int rc = step_large(connection, SQL_GET_LARGE, sqlite3_column_int64(statement, 0), &large);
    if (rc == 0)
        return fail(EBADMSG, "%s is damaged: a row has lost its value", connection->database->path);
    return rc < 0 ? rc : column_bytes(connection, large, 0, value);
}

static void stop_reading(struct connection *connection, enum statement which)
{
    sqlite3_reset(connection->statements[which]);
    sqlite3_reset(connection->statements[SQL_GET_LARGE]);
}

/* 1 if there is such a row. The caller calls stop_reading. */
static int find_row(struct connection *connection, struct slice key, sqlite3_stmt **statement)
{
    int rc = statement_start(connection, SQL_GET, &key, 1, statement);
    return rc < 0 ? rc : statement_step(connection, *statement);
}

int rows_get(struct connection *connection, struct lookup *lookup)
{
    struct full_key key;
    struct slice value = NO_BYTES;
    sqlite3_stmt *statement;
    int rc = find_row(connection, join_key(&key, lookup->shard, lookup->key), &statement);
    if (rc > 0)
        rc = row_value(connection, statement, &value);
    if (rc == 0)
        buf_put(&lookup->value, value);
    stop_reading(connection, SQL_GET);
    return rc;
}

int rows_scan(struct connection *connection, struct scan *scan)
{
    struct full_key prefix_bytes;
    struct full_key start_bytes;
    struct slice prefix = join_key(&prefix_bytes, scan->shard, scan->prefix);
    struct slice start = prefix;
    if (scan->after.size && slice_compare(scan->after, scan->prefix) >= 0) {
        start = join_key(&start_bytes, scan->shard, scan->after);
        start_bytes.bytes[start.size++] = 0; /* the least greater key */
    }
    sqlite3_stmt *statement;
    int rc = statement_start(connection, SQL_SCAN, &start, 1, &statement);
    while (rc == 0 && (rc = statement_step(connection, statement)) > 0) {
        struct slice key;
        struct slice value = NO_BYTES;
        rc = column_bytes(connection, statement, 1, &key);
        if (rc < 0 || !slice_starts_with(key, prefix))
            break;
        rc = row_value(connection, statement, &value);
        if (rc < 0 || !scan_add(scan, slice_after(key, prefix.size - scan->prefix.size), value))
            break;
    }
    stop_reading(connection, SQL_SCAN);
    return rc;
}

static int check_guard(struct connection *connection, struct slice key, const struct step *guard)
{
    struct slice value = NO_BYTES;
    sqlite3_stmt *statement;
    int rc = find_row(connection, key, &statement);
    if (rc > 0)
        rc = row_value(connection, statement, &value);
    if (rc == 0 && !guard_holds(guard, value))
        rc = -ECANCELED;
    stop_reading(connection, SQL_GET);
    return rc;
}

/* Frees what a row has outside the tree of keys. 1 if there is such a row. */
static int free_large_value(struct connection *connection, struct slice key)
{
    sqlite3_stmt *statement;
    int found = find_row(connection, key, &statement);
    bool is_large = found > 0 && sqlite3_column_type(statement, 0) == SQLITE_INTEGER;
    int64_t id = is_large ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_reset(statement);
    if (!is_large)
        return found;
    int rc = step_large(connection, SQL_DELETE_LARGE, id, &statement);
    sqlite3_reset(statement);
    return rc < 0 ? rc : 1;
}

static int set_large(struct connection *connection, struct slice key, struct slice value)
{
    sqlite3_stmt *statement = NULL;
    int rc = free_large_value(connection, key);
    if (rc >= 0)
        rc = statement_run(connection, SQL_INSERT_LARGE, &value, 1);
    if (rc == 0)
        rc = statement_start(connection, SQL_UPDATE, &key, 1, &statement);
    if (rc == 0) {
        sqlite3_bind_int64(statement, 2, sqlite3_last_insert_rowid(connection->sqlite));
        rc = statement_step(connection, statement);
    }
    sqlite3_reset(statement);
    return rc;
}

static int set_row(struct connection *connection, struct slice key, struct slice value)
{
    if (key.size + value.size > SMALL_ROW_MAX && value.size > SMALL_VALUE)
        return set_large(connection, key, value);
    /* Most rows are new, and cost one search. */
    const struct slice row[] = {key, value};
    int rc = statement_run(connection, SQL_INSERT, row, 2);
    if (rc < 0 || sqlite3_changes(connection->sqlite))
        return rc;
    rc = free_large_value(connection, key);
    return rc < 0 ? rc : statement_run(connection, SQL_UPDATE, row, 2);
}

static int remove_row(struct connection *connection, struct slice key)
{
    int rc = free_large_value(connection, key);
    return rc <= 0 ? rc : statement_run(connection, SQL_DELETE, &key, 1);
}

/* In key order, so that a large batch visits each page once. */
int rows_apply(struct connection *connection, const struct batch *batch)
{
    struct step_list list = {0};
    step_list_add_batch(&list, batch);
    int rc = step_list_settle(&list);
    for (size_t i = 0; rc == 0 && i < list.steps.count; i++) {
        const struct step *step = &list.steps.items[i];
        struct full_key bytes;
        struct slice key = join_key(&bytes, batch->shard, step->key);
        if (step_is_guard(step))
            rc = check_guard(connection, key, step);
        else if (step->kind == STEP_SET)
            rc = set_row(connection, key, step->value);
        else
            rc = remove_row(connection, key);
    }
    VEC_FREE(&list.steps);
    return rc;
}

int rows_drop(struct connection *connection, struct shard shard)
{
    struct full_key first;
    struct full_key end;
    const struct slice range[] = {join_key(&first, shard, NO_BYTES),
                                  join_key(&end, shard, NO_BYTES)};
    end.bytes[range[1].size - 1]++; /* a varint's last byte is below 0x80 */
    int rc = statement_run(connection, SQL_DROP_LARGE, range, 2);
    return rc < 0 ? rc : statement_run(connection, SQL_DROP, range, 2);
}
