/*
 * 1. The tables are copied as of one moment, at which the blobs are listed too. No batch commits
 *    between the two, so the copy has each blob that its tables use, and none that they never knew.
 * 2. A blob that is removed after that moment is set aside until the backup ends (blob_files.h).
 * 3. The database is put in place last, so a backup that was cut short is no store.
 */
#include "backend/embedded/backup.h"

#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "backend/embedded/blob_files.h"
#include "backend/embedded/directory.h"
#include "base/error.h"

struct source {
    char directory[PATH_MAX];
    char relative[PATH_MAX]; /* where its copy lies in a backup */
    int lock;
    VEC(uint64_t) ids;
};

struct backup {
    const struct backup_request *request;
    struct database *database;
    VEC(struct source) sources;
    struct buf bytes;
    uint64_t done;
    uint64_t total;
};

static int add_source(struct backup *backup, const char *place)
{
    char directory[PATH_MAX];
    int rc = place_directory(directory, backup->database->directory, place);
    if (rc < 0)
        return rc;
    VEC_EACH (source, &backup->sources)
        if (strcmp(source->directory, directory) == 0)
            return 0;
    struct source *source = VEC_PUSH(&backup->sources);
    if (!source)
        return fail_memory();
    memcpy(source->directory, directory, sizeof directory);
    source->lock = blob_files_pin(directory, backup->database->timeout_ms);
    return source->lock < 0 ? source->lock : place_in_backup(source->relative, place);
}

static int note_blob(void *context, uint64_t id)
{
    uint64_t *noted = VEC_PUSH(&((struct source *)context)->ids);
    if (!noted)
        return fail_memory();
    *noted = id;
    return 0;
}

static int add_sources(struct backup *backup)
{
    struct buf places = {0};
    int rc = add_source(backup, "");
    if (rc == 0)
        rc = backup->request->list_places(backup->request->list_context, &places);
    for (size_t at = 0; rc == 0 && at < places.size; at += strlen((char *)places.data + at) + 1)
        rc = add_source(backup, (char *)places.data + at);
    buf_free(&places);
    return rc;
}

/* Leaves the connection reading the moment. */
static int fix_moment(struct backup *backup, struct connection *connection)
{
    int64_t pages;
    int lock = directory_open(backup->database->directory);
    if (lock < 0)
        return lock;
    int rc = directory_lock(lock, LOCK_EX, backup->database->timeout_ms);
    if (rc == 0)
        rc = add_sources(backup); /* again, for any that was added meanwhile */
    if (rc == 0)
        rc = statement_run(connection, SQL_BEGIN_READ, NULL, 0);
    if (rc == 0)
        rc = statement_number(connection, SQL_PAGE_COUNT, &pages);
    VEC_EACH (source, &backup->sources) {
        if (rc == 0)
            rc = blob_file_each(source->directory, note_blob, source);
        backup->total += source->ids.count;
    }
    close(lock);
    return rc;
}

static int copy_tables(struct backup *backup)
{
    struct connection *connection;
    int rc = connection_take(backup->database, &connection);
    if (rc < 0)
        return rc;
    rc = fix_moment(backup, connection);
    if (rc == 0)
        rc = database_draft(backup->request->to, connection);
    connection_return(connection);
    return rc;
}

/* An id always stands for the same bytes, but an earlier backup may have caught it half written. */
static bool link_blob(const char *earlier, const char *to, uint64_t id, uint64_t size)
{
    char old_path[PATH_MAX];
    char new_path[PATH_MAX];
    uint64_t old_size;
    return blob_file_size(earlier, id, &old_size) == 0 && old_size == size &&
           blob_path(old_path, earlier, id) == 0 && blob_path(new_path, to, id) == 0 &&
           link(old_path, new_path) == 0;
}

static int copy_blob(struct backup *backup, const char *from, const char *earlier, const char *to,
                     uint64_t id)
{
    uint64_t size;
    int rc = blob_file_size(from, id, &size);
    if (rc < 0 || (earlier && link_blob(earlier, to, id, size)))
        return rc;
    buf_clear(&backup->bytes);
    struct blob_read read = {.id = id, .size = size, .out = buf_extend(&backup->bytes, size)};
    if (!read.out)
        return fail_memory();
    blob_file_read(from, &read, 1);
    return read.result < 0 ? read.result : blob_file_put(to, id, buf_slice(&backup->bytes), false);
}

static int copy_blobs(struct backup *backup, struct source *source)
{
    const struct backup_request *request = backup->request;
    char to[PATH_MAX];
    char aside[PATH_MAX];
    char earlier_path[PATH_MAX];
    const char *earlier = request->earlier ? earlier_path : NULL;
    int rc = path_join(to, request->to, source->relative);
    if (rc == 0)
        rc = path_join(aside, source->directory, ASIDE_NAME);
    if (rc == 0 && earlier)
        rc = path_join(earlier_path, request->earlier, source->relative);
    if (rc == 0)
        rc = directory_make(to);
    for (size_t i = 0; rc == 0 && i < source->ids.count; i++) {
        rc = copy_blob(backup, source->directory, earlier, to, source->ids.items[i]);
        if (rc == -ENOENT)
            rc = copy_blob(backup, aside, earlier, to, source->ids.items[i]);
        if (rc == -ENOENT)
            rc = 0; /* its writer failed, and took it back */
        if (rc == 0 && request->progress &&
            !request->progress(request->context, ++backup->done, backup->total))
            rc = fail(ECANCELED, "the backup was stopped");
    }
    return rc < 0 ? rc : directory_sync(to);
}

static int check_request(const struct backup_request *request)
{
    char path[PATH_MAX];
    if (!*request->to || strstr(request->to, "://"))
        return fail(EINVAL, "a backup goes to a directory, not to '%s'", request->to);
    int rc = request->earlier ? path_join(path, request->earlier, DATABASE_NAME) : 0;
    if (rc == 0 && request->earlier && access(path, F_OK) < 0)
        return fail(ENOENT, "there is no finished backup at %s", request->earlier);
    return rc;
}

int backup_make(struct database *database, const struct backup_request *request)
{
    struct backup backup = {request, database};
    int rc = check_request(request);
    if (rc == 0)
        rc = directory_make(request->to);
    int lock = rc < 0 ? rc : directory_open(request->to);
    if (lock < 0)
        return lock;
    rc = directory_check_unused(request->to);
    if (rc == 0 && flock(lock, LOCK_EX | LOCK_NB) < 0)
        rc = fail(EBUSY, "another process is making a store in %s", request->to);
    if (rc == 0)
        directory_make_private(request->to);
    /* Before writers are held up, since this waits for any other backup. */
    if (rc == 0)
        rc = add_sources(&backup);
    if (rc == 0)
        rc = copy_tables(&backup);
    VEC_EACH (source, &backup.sources) {
        if (rc == 0)
            rc = copy_blobs(&backup, source);
        if (source->lock >= 0)
            blob_files_unpin(source->directory, source->lock);
        VEC_FREE(&source->ids);
    }
    if (rc == 0)
        rc = database_publish(request->to);
    VEC_FREE(&backup.sources);
    buf_free(&backup.bytes);
    close(lock);
    return rc;
}
