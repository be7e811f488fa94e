#include "job/estimate/transient.h"

#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <string.h>

#include "backend/driver.h"
#include "base/error.h"

#define PAGE 4096

enum statement {
    GET,
    SCAN,
    SET,
    REMOVE,
    DROP,
    PAGES,
    SHARE,
    STATEMENTS
};

static const char schema[] =
    "PRAGMA page_size = 4096; PRAGMA journal_mode = OFF; PRAGMA temp_store = MEMORY;"
    "CREATE TABLE rows (tab, shard, key, value, PRIMARY KEY (tab, shard, key)) WITHOUT ROWID";

static const char *const texts[STATEMENTS] = {
    [GET] = "SELECT value FROM rows WHERE tab = ?1 AND shard = ?2 AND key = ?3",
    [SCAN] = "SELECT key, value FROM rows WHERE tab = ?1 AND shard = ?2 AND key >= ?3 ORDER BY key",
    [SET] = "REPLACE INTO rows VALUES (?1, ?2, ?3, ?4)",
    [REMOVE] = "DELETE FROM rows WHERE tab = ?1 AND shard = ?2 AND key = ?3",
    [DROP] = "DELETE FROM rows WHERE tab = ?1 AND shard = ?2",
    [PAGES] = "PRAGMA page_count",
    [SHARE] = ("SELECT total((tab >= ?1) * size) / (1 + total(size)) "
               "FROM (SELECT tab, length(key) + length(value) AS size FROM rows)"),
};

struct blob {
    uint64_t id;
    uint8_t *data;
    size_t size;
};

struct transient {
    struct driver driver;
    pthread_mutex_t lock;
    sqlite3 *database;
    sqlite3_stmt *statements[STATEMENTS];
    VEC(struct blob) blobs; /* a few hundred at most */
    _Atomic uint64_t blob_bytes;
    _Atomic uint64_t table_bytes;
};

static struct transient *lock(struct driver *driver)
{
    struct transient *self = (struct transient *)driver;
    pthread_mutex_lock(&self->lock);
    return self;
}

static int unlock(struct transient *self, int rc)
{
    for (int i = 0; i < STATEMENTS; i++)
        sqlite3_reset(self->statements[i]);
    pthread_mutex_unlock(&self->lock);
    return rc;
}

static int failure(int result)
{
    return result == SQLITE_NOMEM ? fail_memory()
                                  : fail(EIO, "trial store: %s", sqlite3_errstr(result));
}

/* Binding what is not copied cannot fail, and a parameter that a statement lacks is ignored. */
static sqlite3_stmt *bind(struct transient *self, enum statement which, struct shard shard,
                          struct slice key, struct slice value)
{
    sqlite3_stmt *statement = self->statements[which];
    sqlite3_reset(statement);
    sqlite3_bind_int64(statement, 1, shard.table);
    sqlite3_bind_int64(statement, 2, shard.index);
    sqlite3_bind_blob(statement, 3, key.size ? (const void *)key.data : "", (int)key.size, NULL);
    sqlite3_bind_blob(statement, 4, value.data, (int)value.size, NULL);
    return statement;
}

/* 1 for a row, 0 at the end. */
static int advance(sqlite3_stmt *statement)
{
    int result = sqlite3_step(statement);
    return result == SQLITE_ROW || result == SQLITE_DONE ? result == SQLITE_ROW : failure(result);
}

static struct slice column(sqlite3_stmt *statement, int index)
{
    const void *data = sqlite3_column_blob(statement, index);
    return SLICE(data, (size_t)sqlite3_column_bytes(statement, index));
}

/* *value lasts until the next look-up. */
static int look_up(struct transient *self, struct shard shard, struct slice key,
                   struct slice *value)
{
    sqlite3_stmt *statement = bind(self, GET, shard, key, NO_BYTES);
    int rc = advance(statement);
    *value = rc > 0 ? column(statement, 0) : NO_BYTES;
    return rc < 0 ? rc : 0;
}

static int get_rows(struct driver *driver, const struct shard_get *gets, size_t count)
{
    struct transient *self = lock(driver);
    int rc = 0;
    for (const struct shard_get *get = gets; get < gets + count; get++) {
        for (size_t i = 0; rc == 0 && i < get->count; i++) {
            struct slice value;
            rc = look_up(self, get->shard, get->lookups[i]->key, &value);
            buf_put(&get->lookups[i]->value, value);
        }
    }
    return unlock(self, rc);
}

static int scan_rows(struct driver *driver, struct scan *scans, size_t count)
{
    struct transient *self = lock(driver);
    int rc = 0;
    for (struct scan *scan = scans; rc >= 0 && scan < scans + count; scan++) {
        bool resumes = scan->after.size && slice_compare(scan->after, scan->prefix) >= 0;
        sqlite3_stmt *rows =
            bind(self, SCAN, scan->shard, resumes ? scan->after : scan->prefix, NO_BYTES);
        while ((rc = advance(rows)) > 0 && slice_starts_with(column(rows, 0), scan->prefix)) {
            bool seen = resumes && slice_equal(column(rows, 0), scan->after);
            if (!seen && !scan_add(scan, column(rows, 0), column(rows, 1)))
                break;
        }
    }
    return unlock(self, rc < 0 ? rc : 0);
}

/* One that fails half way is not undone: it ends the estimate. */
static int apply_batch(struct transient *self, const struct batch *batch)
{
    struct step step;
    int rc = 0;
    struct cursor steps = CURSOR(buf_slice(&batch->steps));
    for (struct cursor guards = steps; rc == 0 && step_next(&guards, &step);) {
        struct slice value;
        if (!step_is_guard(&step))
            continue;
        rc = look_up(self, batch->shard, step.key, &value);
        if (rc == 0 && !guard_holds(&step, value))
            rc = -ECANCELED;
    }
    sqlite3_reset(self->statements[GET]);
    while (rc == 0 && step_next(&steps, &step))
        if (!step_is_guard(&step))
            rc = advance(bind(self, step.kind == STEP_SET ? SET : REMOVE, batch->shard, step.key,
                              step.value));
    return rc;
}

static void apply_batches(struct driver *driver, struct batch **batches, size_t count)
{
    struct transient *self = lock(driver);
    for (size_t i = 0; i < count; i++)
        batches[i]->result = apply_batch(self, batches[i]);
    if (sqlite3_step(self->statements[PAGES]) == SQLITE_ROW)
        self->table_bytes = (uint64_t)sqlite3_column_int64(self->statements[PAGES], 0) * PAGE;
    unlock(self, 0);
}

static int drop_shard(struct driver *driver, struct shard shard)
{
    struct transient *self = lock(driver);
    return unlock(self, advance(bind(self, DROP, shard, NO_BYTES, NO_BYTES)));
}

static struct blob *find_blob(struct transient *self, uint64_t id)
{
    VEC_EACH (blob, &self->blobs)
        if (blob->id == id)
            return blob;
    return NULL;
}

static int no_blob(void)
{
    return fail(ENOENT, "trial store: no such blob");
}

static int put_blob(struct driver *driver, const char *place, uint64_t id, struct slice bytes)
{
    (void)place;
    uint8_t *data = malloc(bytes.size + 1);
    if (!data)
        return fail_memory();
    cursor_copy(&CURSOR(bytes), data, bytes.size);
    struct transient *self = lock(driver);
    struct blob *blob = VEC_PUSH(&self->blobs);
    if (!blob) {
        free(data);
        return unlock(self, fail_memory());
    }
    *blob = (struct blob){id, data, bytes.size};
    self->blob_bytes += bytes.size;
    return unlock(self, 0);
}

static void read_blobs(struct driver *driver, struct blob_read *reads, size_t count)
{
    struct transient *self = lock(driver);
    for (struct blob_read *read = reads; read < reads + count; read++) {
        const struct blob *blob = find_blob(self, read->id);
        if (!blob) {
            read->result = no_blob();
            continue;
        }
        struct cursor rest = CURSOR(slice_after(SLICE(blob->data, blob->size), read->offset));
        cursor_copy(&rest, read->out, read->size);
        read->result = rest.failed ? fail(EBADMSG, "trial store: a blob ends early") : 0;
    }
    unlock(self, 0);
}

static int blob_size(struct driver *driver, const char *place, uint64_t id, uint64_t *size)
{
    (void)place;
    struct transient *self = lock(driver);
    const struct blob *blob = find_blob(self, id);
    *size = blob ? blob->size : 0;
    return unlock(self, blob ? 0 : no_blob());
}

static int remove_blob(struct driver *driver, const char *place, uint64_t id)
{
    (void)place;
    struct transient *self = lock(driver);
    struct blob *blob = find_blob(self, id);
    if (blob) {
        self->blob_bytes -= blob->size;
        free(blob->data);
        *blob = self->blobs.items[--self->blobs.count];
    }
    return unlock(self, 0);
}

static int add_place(struct driver *driver, const char *place, struct buf *recorded)
{
    (void)driver, (void)recorded;
    return fail(ENOTSUP, "a trial store has one place, and cannot add '%s'", place);
}

static int each_blob(struct driver *driver, const char *place, blob_fn *each, void *context)
{
    (void)driver, (void)place, (void)each, (void)context;
    return fail(ENOTSUP, "a trial store is never collected, so it does not list its blobs");
}

static void close_driver(struct driver *driver)
{
    struct transient *self = (struct transient *)driver;
    for (int i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(self->statements[i]);
    sqlite3_close(self->database);
    VEC_EACH (blob, &self->blobs)
        free(blob->data);
    VEC_FREE(&self->blobs);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

int transient_open(struct transient **transient, struct backend **backend)
{
    static const struct driver_ops ops = {
        .close = close_driver,
        .get = get_rows,
        .scan = scan_rows,
        .apply = apply_batches,
        .drop = drop_shard,
        .add_place = add_place,
        .put_blob = put_blob,
        .read_blobs = read_blobs,
        .blob_size = blob_size,
        .remove_blob = remove_blob,
        .each_blob = each_blob,
    };
    struct transient *self = calloc(1, sizeof *self);
    if (!self)
        return fail_memory();
    self->driver.ops = &ops;
    pthread_mutex_init(&self->lock, NULL);
    int result = sqlite3_open_v2(":memory:", &self->database,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL);
    if (result == SQLITE_OK)
        result = sqlite3_exec(self->database, schema, NULL, NULL, NULL);
    for (int i = 0; result == SQLITE_OK && i < STATEMENTS; i++)
        result = sqlite3_prepare_v2(self->database, texts[i], -1, &self->statements[i], NULL);
    if (result != SQLITE_OK) {
        close_driver(&self->driver);
        return failure(result);
    }
    *transient = self;
    return backend_from_driver(&self->driver, backend);
}

uint64_t transient_blob_bytes(struct transient *transient)
{
    return transient->blob_bytes;
}

uint64_t transient_table_bytes(struct transient *transient)
{
    return transient->table_bytes;
}

int transient_share_from(struct transient *transient, uint32_t first, double *share)
{
    struct transient *self = lock(&transient->driver);
    sqlite3_stmt *statement = bind(self, SHARE, (struct shard){first}, NO_BYTES, NO_BYTES);
    int rc = advance(statement);
    *share = rc > 0 ? sqlite3_column_double(statement, 0) : 0;
    return unlock(self, rc < 0 ? rc : 0);
}
