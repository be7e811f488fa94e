#include "memory_backend.h"

#include <pthread.h>
#include <string.h>

#include "base/error.h"

/* Rows and blobs are both entries. A blob's key is its place, and its shard is its id. */
struct entry {
    struct shard shard;
    struct buf key;
    struct buf value;
};

struct sorted {
    VEC(struct entry *) entries;
};

struct memory {
    pthread_mutex_t lock;
    struct sorted rows;
    struct sorted blobs;
};

struct memory_driver {
    struct driver driver;
    struct memory *memory;
    bool owns_memory;
    memory_hook_fn *hook;
    void *context;
};

/* What stands for a disk does not run out of memory half way through a batch. A test that fails
 * each allocation in turn finds that the next one works. */
static void copy_surely(struct buf *to, struct slice bytes)
{
    do {
        buf_clear(to);
        buf_put(to, bytes);
    } while (to->failed);
}

static size_t lower_bound(const struct sorted *sorted, struct shard shard, struct slice key)
{
    size_t low = 0;
    for (size_t high = sorted->entries.count; low < high;) {
        size_t middle = (low + high) / 2;
        const struct entry *entry = sorted->entries.items[middle];
        int order = shard_compare(entry->shard, shard);
        if ((order ? order : slice_compare(buf_slice(&entry->key), key)) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct entry *entry_at(const struct sorted *sorted, size_t at, struct shard shard)
{
    struct entry *entry = at < sorted->entries.count ? sorted->entries.items[at] : NULL;
    return entry && shard_compare(entry->shard, shard) == 0 ? entry : NULL;
}

static struct entry *find(const struct sorted *sorted, struct shard shard, struct slice key)
{
    struct entry *entry = entry_at(sorted, lower_bound(sorted, shard, key), shard);
    return entry && slice_equal(buf_slice(&entry->key), key) ? entry : NULL;
}

static struct slice value_of(const struct sorted *sorted, struct shard shard, struct slice key)
{
    const struct entry *entry = find(sorted, shard, key);
    return entry ? buf_slice(&entry->value) : NO_BYTES;
}

static void set(struct sorted *sorted, struct shard shard, struct slice key, struct slice value)
{
    struct entry *entry = find(sorted, shard, key);
    if (!entry) {
        size_t at = lower_bound(sorted, shard, key);
        while (!entry)
            entry = calloc(1, sizeof *entry);
        while (!VEC_PUSH(&sorted->entries))
            continue;
        struct entry **items = sorted->entries.items;
        memmove(items + at + 1, items + at,
                (sorted->entries.count - 1 - at) * sizeof(struct entry *));
        items[at] = entry;
        entry->shard = shard;
        copy_surely(&entry->key, key);
    }
    copy_surely(&entry->value, value);
}

static void remove_at(struct sorted *sorted, size_t at)
{
    struct entry **items = sorted->entries.items;
    buf_free(&items[at]->key);
    buf_free(&items[at]->value);
    free(items[at]);
    memmove(items + at, items + at + 1, (--sorted->entries.count - at) * sizeof(struct entry *));
}

static void remove_key(struct sorted *sorted, struct shard shard, struct slice key)
{
    if (find(sorted, shard, key))
        remove_at(sorted, lower_bound(sorted, shard, key));
}

static struct shard shard_of_blob(uint64_t id)
{
    return (struct shard){(uint32_t)(id >> 32), (uint32_t)id};
}

/* Asks the hook, whose answer goes to *rc. If the operation is to run, returns the memory, locked.
 */
static struct memory *begin(struct driver *driver, struct memory_op op, int *rc)
{
    struct memory_driver *self = (struct memory_driver *)driver;
    *rc = self->hook ? self->hook(self->context, &op) : 0;
    if (*rc < 0)
        *rc = fail(-*rc, "the test failed this operation with %s", hapax_error_name(*rc));
    if (*rc < 0 && !op.commits)
        return NULL;
    pthread_mutex_lock(&self->memory->lock);
    return self->memory;
}

static int end(struct memory *memory, int rc)
{
    if (memory)
        pthread_mutex_unlock(&memory->lock);
    return rc;
}

static int memory_get(struct driver *driver, const struct shard_get *gets, size_t count)
{
    int rc = 0;
    for (const struct shard_get *get = gets; rc == 0 && get < gets + count; get++) {
        struct memory *memory = begin(driver, (struct memory_op){MEMORY_GET, get->shard}, &rc);
        for (size_t i = 0; memory && i < get->count; i++)
            buf_put(&get->lookups[i]->value,
                    value_of(&memory->rows, get->shard, get->lookups[i]->key));
        end(memory, rc);
    }
    return rc;
}

static void fill_page(const struct sorted *rows, struct scan *scan)
{
    struct slice start = slice_compare(scan->after, scan->prefix) > 0 ? scan->after : scan->prefix;
    const struct entry *entry;
    for (size_t at = lower_bound(rows, scan->shard, start);
         (entry = entry_at(rows, at, scan->shard)); at++) {
        struct slice key = buf_slice(&entry->key);
        if (scan->after.size && slice_equal(key, scan->after))
            continue;
        if (!slice_starts_with(key, scan->prefix) || !scan_add(scan, key, buf_slice(&entry->value)))
            break;
    }
}

static int memory_scan(struct driver *driver, struct scan *scans, size_t count)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < count; i++) {
        struct memory *memory = begin(driver, (struct memory_op){MEMORY_SCAN, scans[i].shard}, &rc);
        if (memory)
            fill_page(&memory->rows, &scans[i]);
        end(memory, rc);
    }
    return rc;
}

static int apply_batch(struct sorted *rows, const struct batch *batch)
{
    struct step step;
    for (struct cursor steps = CURSOR(buf_slice(&batch->steps)); step_next(&steps, &step);)
        if (step_is_guard(&step) && !guard_holds(&step, value_of(rows, batch->shard, step.key)))
            return -ECANCELED;
    for (struct cursor steps = CURSOR(buf_slice(&batch->steps)); step_next(&steps, &step);) {
        if (step.kind == STEP_SET)
            set(rows, batch->shard, step.key, step.value);
        else if (step.kind == STEP_REMOVE)
            remove_key(rows, batch->shard, step.key);
    }
    return 0;
}

static void memory_apply(struct driver *driver, struct batch **batches, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct batch *batch = batches[i];
        int rc;
        struct memory *memory =
            begin(driver, (struct memory_op){MEMORY_APPLY, batch->shard, batch}, &rc);
        int result = memory ? apply_batch(&memory->rows, batch) : 0;
        batch->result = end(memory, rc < 0 ? rc : result);
    }
}

static int memory_drop(struct driver *driver, struct shard shard)
{
    int rc;
    struct memory *memory = begin(driver, (struct memory_op){MEMORY_DROP, shard}, &rc);
    size_t at = memory ? lower_bound(&memory->rows, shard, NO_BYTES) : 0;
    while (memory && entry_at(&memory->rows, at, shard))
        remove_at(&memory->rows, at);
    return end(memory, rc);
}

static int memory_add_place(struct driver *driver, const char *place, struct buf *recorded)
{
    (void)driver;
    buf_put(recorded, slice_of_text(place));
    return 0;
}

static struct memory *begin_blob(struct driver *driver, enum memory_op_kind kind, const char *place,
                                 uint64_t id, int *rc)
{
    return begin(driver, (struct memory_op){.kind = kind, .place = place, .id = id}, rc);
}

struct buf *memory_blob(struct memory *memory, const char *place, uint64_t id)
{
    struct entry *entry = find(&memory->blobs, shard_of_blob(id), slice_of_text(place));
    return entry ? &entry->value : NULL;
}

static int memory_put_blob(struct driver *driver, const char *place, uint64_t id,
                           struct slice bytes)
{
    int rc;
    struct memory *memory = begin_blob(driver, MEMORY_PUT_BLOB, place, id, &rc);
    if (memory)
        set(&memory->blobs, shard_of_blob(id), slice_of_text(place), bytes);
    return end(memory, rc);
}

static int read_range(const struct buf *blob, const struct blob_read *read)
{
    if (!blob)
        return fail(ENOENT, "no such blob");
    struct slice rest = slice_after(buf_slice(blob), read->offset);
    if (rest.size < read->size)
        return fail(EBADMSG, "the blob ends early");
    if (read->size)
        memcpy(read->out, rest.data, read->size);
    return 0;
}

static void memory_read_blobs(struct driver *driver, struct blob_read *reads, size_t count)
{
    for (struct blob_read *read = reads; read < reads + count; read++) {
        int rc;
        struct memory *memory = begin_blob(driver, MEMORY_READ_BLOB, read->place, read->id, &rc);
        if (rc == 0)
            rc = read_range(memory_blob(memory, read->place, read->id), read);
        read->result = end(memory, rc);
    }
}

static int memory_blob_size(struct driver *driver, const char *place, uint64_t id, uint64_t *size)
{
    int rc;
    struct memory *memory = begin_blob(driver, MEMORY_BLOB_SIZE, place, id, &rc);
    const struct buf *blob = memory ? memory_blob(memory, place, id) : NULL;
    if (blob)
        *size = blob->size;
    return end(memory, rc < 0 || blob ? rc : fail(ENOENT, "no such blob"));
}

static int memory_remove_blob(struct driver *driver, const char *place, uint64_t id)
{
    int rc;
    struct memory *memory = begin_blob(driver, MEMORY_REMOVE_BLOB, place, id, &rc);
    if (memory)
        remove_key(&memory->blobs, shard_of_blob(id), slice_of_text(place));
    return end(memory, rc);
}

static int memory_each_blob(struct driver *driver, const char *place, blob_fn *each, void *context)
{
    int rc;
    struct buf ids = {0};
    struct memory *memory = begin_blob(driver, MEMORY_LIST_BLOBS, place, 0, &rc);
    for (size_t i = 0; memory && i < memory->blobs.entries.count; i++) {
        const struct entry *entry = memory->blobs.entries.items[i];
        if (slice_equal(buf_slice(&entry->key), slice_of_text(place)))
            buf_put_u64(&ids, (uint64_t)entry->shard.table << 32 | entry->shard.index);
    }
    rc = end(memory, rc < 0 ? rc : buf_status(&ids));
    for (size_t at = 0; rc == 0 && at < ids.size; at += 8)
        rc = each(context, load_u64(ids.data + at));
    buf_free(&ids);
    return rc;
}

static void memory_close(struct driver *driver)
{
    struct memory_driver *self = (struct memory_driver *)driver;
    if (self->owns_memory)
        memory_destroy(self->memory);
    free(self);
}

static const struct driver_ops memory_ops = {
    .close = memory_close,
    .get = memory_get,
    .scan = memory_scan,
    .apply = memory_apply,
    .drop = memory_drop,
    .add_place = memory_add_place,
    .put_blob = memory_put_blob,
    .read_blobs = memory_read_blobs,
    .blob_size = memory_blob_size,
    .remove_blob = memory_remove_blob,
    .each_blob = memory_each_blob,
};

struct memory *memory_create(void)
{
    struct memory *memory = calloc(1, sizeof *memory);
    if (!memory)
        abort();
    pthread_mutex_init(&memory->lock, NULL);
    return memory;
}

static void empty(struct sorted *sorted)
{
    while (sorted->entries.count)
        remove_at(sorted, sorted->entries.count - 1);
    VEC_FREE(&sorted->entries);
}

void memory_destroy(struct memory *memory)
{
    if (!memory)
        return;
    empty(&memory->rows);
    empty(&memory->blobs);
    pthread_mutex_destroy(&memory->lock);
    free(memory);
}

int memory_open_driver(struct memory *memory, memory_hook_fn *hook, void *context,
                       struct driver **driver)
{
    struct memory_driver *made = malloc(sizeof *made);
    if (!made)
        return fail_memory();
    *made = (struct memory_driver){{&memory_ops}, memory, false, hook, context};
    *driver = &made->driver;
    return 0;
}

int memory_open(struct memory *memory, memory_hook_fn *hook, void *context,
                struct backend **backend)
{
    struct driver *driver;
    int rc = memory_open_driver(memory, hook, context, &driver);
    return rc < 0 ? rc : backend_from_driver(driver, backend);
}

struct backend *memory_backend(void)
{
    struct driver *driver;
    struct backend *backend;
    if (memory_open_driver(memory_create(), NULL, NULL, &driver) < 0)
        abort();
    ((struct memory_driver *)driver)->owns_memory = true;
    if (backend_from_driver(driver, &backend) < 0)
        abort();
    return backend;
}

struct slice memory_row(struct memory *memory, struct shard shard, struct slice key)
{
    return value_of(&memory->rows, shard, key);
}

void memory_set_row(struct memory *memory, struct shard shard, struct slice key, struct slice value)
{
    if (value.size)
        set(&memory->rows, shard, key, value);
    else
        remove_key(&memory->rows, shard, key);
}

size_t memory_rows_before(struct memory *memory, struct shard shard, struct slice key)
{
    return lower_bound(&memory->rows, shard, key);
}

struct row memory_row_at(struct memory *memory, size_t index, struct shard *shard)
{
    const struct entry *entry = memory->rows.entries.items[index];
    *shard = entry->shard;
    return (struct row){buf_slice(&entry->key), buf_slice(&entry->value)};
}

size_t memory_row_count(struct memory *memory)
{
    return memory->rows.entries.count;
}

size_t memory_blob_count(struct memory *memory)
{
    return memory->blobs.entries.count;
}

uint64_t memory_blob_bytes(struct memory *memory)
{
    uint64_t bytes = 0;
    VEC_EACH (entry, &memory->blobs.entries)
        bytes += (*entry)->value.size;
    return bytes;
}
