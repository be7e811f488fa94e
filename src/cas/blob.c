#include "cas/blob.h"

#include <inttypes.h>

void blob_record_set(uint64_t blob, const struct blob_record *record, struct batch *batch)
{
    struct buf value = {0};
    buf_put_varint(&value, record->class_id);
    buf_put_varint(&value, record->size);
    VEC_EACH (member, &record->members) {
        buf_put_u64(&value, member->pack);
        buf_put_varint(&value, member->revision);
    }
    batch->steps.failed |= value.failed;
    id_row_set(ROW_BLOB, blob, buf_slice(&value), batch);
    buf_free(&value);
}

uint64_t blob_record_size(struct slice value)
{
    struct cursor cursor = CURSOR(value);
    cursor_varint(&cursor);
    return cursor_varint_max(&cursor, BLOB_SIZE_MAX);
}

/* A blob without a record has no members. */
static int read_record(struct cas *cas, uint64_t blob, struct blob_record *record)
{
    struct id_key key = id_key(ROW_BLOB, blob);
    struct buf value = {0};
    int rc = backend_get_one(cas->backend, pack_shard(cas, blob), KEY_SLICE(key), &value);
    struct cursor cursor = CURSOR(buf_slice(&value));
    if (!rc && value.size) {
        record->class_id = (uint32_t)cursor_varint_max(&cursor, UINT32_MAX);
        record->size = (uint32_t)cursor_varint_max(&cursor, BLOB_SIZE_MAX);
        while (!rc && cursor.rest.size) {
            struct blob_member *member = VEC_PUSH(&record->members);
            if (member) {
                member->pack = cursor_u64(&cursor);
                member->revision = cursor_varint(&cursor);
            }
            rc = member ? 0 : fail_memory();
        }
        cursor.failed |= !record->members.count;
    }
    buf_free(&value);
    return rc ? rc : cursor_finish(&cursor, "a blob's record");
}

/* The value is a time and a number of its own, so that removing one request spares a later one. */
void blob_request_check(struct cas *cas, uint64_t blob, bool pending, struct batch *batch)
{
    uint8_t value[16];
    store_u64(value, pending ? cas->runtime->now_ms(cas->runtime) : 0);
    store_u64(value + 8, runtime_id(cas->runtime));
    id_row_set(ROW_BLOB_CHECK, blob, SLICE(value, sizeof value), batch);
}

struct usage {
    uint64_t bytes;
    struct id_list users;
    VEC(struct blob_member) swappable;
};

static int note_use(uint64_t blob, const struct blob_member *member, struct slice value,
                    struct usage *usage)
{
    struct pack_row row;
    int rc = pack_row_decode(value, &row);
    if (rc || !row.revision)
        return wrap(rc, "pack %016" PRIx64, member->pack);
    if (row.blob == blob) {
        usage->bytes += row.frames_size + row.toc_size;
        return id_list_add(&usage->users, member->pack);
    }
    if (row.revision != member->revision)
        return 0;
    struct blob_member *swappable = VEC_PUSH(&usage->swappable);
    if (!swappable)
        return fail_memory();
    *swappable = *member;
    return 0;
}

static int measure(struct cas *cas, uint64_t blob, const struct blob_record *record,
                   struct usage *usage)
{
    const struct blob_member *members = record->members.items;
    size_t count = record->members.count;
    usage->bytes = usage->users.count = usage->swappable.count = 0;
    if (!count)
        return 0;
    struct id_key *keys = calloc(count, sizeof *keys);
    struct lookup *rows = keys ? calloc(count, sizeof *rows) : NULL;
    if (!rows) {
        free(keys);
        return fail_memory();
    }
    for (size_t i = 0; i < count; i++) {
        keys[i] = id_key(ROW_PACK, members[i].pack);
        rows[i] = (struct lookup){pack_shard(cas, members[i].pack), KEY_SLICE(keys[i])};
    }
    int rc = backend_get(cas->backend, rows, count);
    for (size_t i = 0; i < count; i++) {
        if (!rc)
            rc = note_use(blob, &members[i], buf_slice(&rows[i].value), usage);
        buf_free(&rows[i].value);
    }
    free(rows);
    free(keys);
    return rc;
}

static bool has_revision(void *context, struct pack_row *row)
{
    return row->revision == ((const struct blob_member *)context)->revision;
}

/* Measures the use of a blob once no swap to it can land, unless a pack uses it already. */
static int settle(struct cas *cas, uint64_t blob, const struct blob_record *record,
                  struct usage *usage)
{
    int rc = measure(cas, blob, record, usage);
    if (rc || usage->users.count || !usage->swappable.count)
        return rc;
    for (size_t i = 0; !rc && i < usage->swappable.count; i++) {
        struct blob_member *member = &usage->swappable.items[i];
        rc = pack_row_update(cas, member->pack, has_revision, member);
    }
    return rc ? rc : measure(cas, blob, record, usage);
}

static int delete_blob(struct cas *cas, uint64_t blob, const struct blob_record *record,
                       struct blob_tally *tally)
{
    const struct storage_class *storage_class = NULL;
    int rc = class_by_id(cas, record->class_id, &storage_class);
    if (!rc)
        rc = backend_remove_blob(cas->backend, storage_class->place, blob);
    if (rc)
        return rc;
    tally->removed++;
    tally->freed_bytes += record->size;
    struct batch batch = {pack_shard(cas, blob), BATCH_UPKEEP};
    id_row_remove(ROW_BLOB, blob, &batch);
    return apply_and_free(cas, &batch);
}

int blob_check(struct cas *cas, uint64_t blob, uint32_t dead_percent, struct blob_tally *tally)
{
    struct blob_record record = {0};
    struct usage usage = {0};
    int rc = read_record(cas, blob, &record);
    if (!rc)
        rc = settle(cas, blob, &record, &usage);
    if (!rc && record.members.count && !usage.users.count)
        rc = delete_blob(cas, blob, &record, tally);
    bool wasteful = usage.users.count && !usage.swappable.count &&
                    usage.bytes * 100 < (uint64_t)record.size * (100 - dead_percent);
    tally->wasteful += wasteful;
    for (size_t i = 0; !rc && wasteful && i < usage.users.count; i++) {
        struct batch batch = {pack_shard(cas, usage.users.items[i]), BATCH_UPKEEP};
        id_row_set(ROW_REWRITE, usage.users.items[i], REWRITE_NEEDED, &batch);
        rc = apply_and_free(cas, &batch);
    }
    VEC_FREE(&record.members);
    VEC_FREE(&usage.users);
    VEC_FREE(&usage.swappable);
    return wrap(rc, "blob %016" PRIx64, blob);
}

struct sweep {
    struct cas *cas;
    bool remove;
    uint64_t *strays;
    struct blob_tally *tally;
    const char *place;
};

/* It was listed before its record is looked for, so a blob without one has lost it for good. */
static int sweep_blob(void *context, uint64_t blob)
{
    const struct sweep *sweep = context;
    struct cas *cas = sweep->cas;
    struct blob_record record = {0};
    struct pack_row namesake = {0};
    uint64_t size = 0;
    int rc = read_record(cas, blob, &record);
    bool recorded = record.members.count;
    VEC_FREE(&record.members);
    if (!rc && !recorded)
        rc = pack_row_read(cas, blob, &namesake);
    if (rc || recorded || namesake.blob == blob)
        return rc;
    rc = backend_blob_size(cas->backend, sweep->place, blob, &size);
    if (rc)
        return rc == -ENOENT ? 0 : rc;
    ++*sweep->strays;
    if (!sweep->remove)
        return 0;
    sweep->tally->removed++;
    sweep->tally->freed_bytes += size;
    return backend_remove_blob(cas->backend, sweep->place, blob);
}

static int sweep_class(void *context, const char *name, const char *place)
{
    struct sweep *sweep = context;
    sweep->place = place;
    int rc = backend_each_blob(sweep->cas->backend, place, sweep_blob, sweep);
    return wrap(rc, "storage class %s", name);
}

/* Messages that arrive twice can bring a record back, and then take away the request to check it.
 */
static int sweep_record(void *context, struct shard shard, uint64_t blob, struct slice value)
{
    const struct sweep *sweep = context;
    struct id_key key = id_key(ROW_BLOB_CHECK, blob);
    struct buf request = {0};
    (void)value;
    int rc = backend_get_one(sweep->cas->backend, shard, KEY_SLICE(key), &request);
    if (!rc && !request.size)
        rc = blob_check(sweep->cas, blob, 100, sweep->tally);
    buf_free(&request);
    return rc;
}

int blobs_sweep(struct cas *cas, bool remove, uint64_t *strays, struct blob_tally *tally)
{
    struct sweep sweep = {cas, remove, strays, tally};
    *strays = 0;
    int rc = class_list(cas, sweep_class, &sweep);
    return rc || !remove ? rc : pack_table_each(cas, ROW_BLOB, sweep_record, &sweep);
}
