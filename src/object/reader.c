/*
 * Streaming an object out: a ring of windows, read ahead on other threads.
 *
 * Invariant 7. A reader gets the right bytes or an error. When something that it names is gone, it
 *    looks for its version again and carries on with that one's manifest.
 */
#include <stdatomic.h>
#include <string.h>

#include "object/fetch.h"

#define BLOCK (4 * KIB)
#define DEPTH_MAX 16
#define REMOTE_DEPTH 8
#define STORE_WINDOWS_MAX 32  /* beyond each reader's first */
#define HOLE_MIN (64 * KIB)   /* a shorter one is not worth a window of its own */
#define MAPPED_MIN (64 * KIB) /* a shorter range is read without looking for holes */

struct run {
    uint64_t size;
    bool is_hole;
};

struct window {
    struct task task;
    struct hapax_reader *reader;
    uint64_t offset;
    size_t size;
    enum {
        WINDOW_HOLE,
        WINDOW_WAITING, /* for the caller's own thread */
        WINDOW_SUBMITTED,
    } state;
    uint8_t *bytes;
    size_t capacity;
    VEC(struct run) runs;
};

struct hapax_reader {
    struct scope scope; /* of the description */
    struct scope rows;  /* of the entry */
    struct hapax_object object;
    struct entry *entry;
    struct pool *pool;
    uint64_t position, planned, end;
    bool wants_holes;
    bool is_users; /* and not a job's, so its reads count as use */

    struct window *ring;
    unsigned depth, first, count;
    bool first_ready;
    size_t next_run;
    struct slice rest; /* handed to hapax_reader_read and not copied yet; no data for a hole */
};

struct open_request {
    struct hapax_reader *reader;
    find_fn *find;
    const void *context;
};

static void adopt_entry(struct hapax_reader *reader, struct scope *scope, struct entry *entry)
{
    scope_end(&reader->rows);
    reader->rows = *scope;
    reader->entry = entry;
    *scope = (struct scope){.store = scope->store};
}

static int open_once(struct scope *scope, void *context)
{
    const struct open_request *request = context;
    struct hapax_reader *reader = request->reader;
    const struct domain *domain;
    struct entry *entry;
    int rc = request->find(scope, request->context, &entry);
    if (rc == 0)
        rc = domain_by_id(scope->store->cas, entry_data(entry)->record.content.domain, &domain);
    if (rc == 0)
        rc = domain_check_key(domain);
    if (rc == 0)
        rc = entry_describe(&reader->scope, entry, &reader->object);
    if (rc == 0)
        adopt_entry(reader, scope, entry);
    return rc;
}

int reader_open(struct hapax_store *store, find_fn *find, const void *context,
                struct hapax_reader **reader)
{
    struct hapax_reader *made = calloc(1, sizeof *made);
    *reader = NULL;
    if (!made)
        return fail_memory();
    made->scope.store = store;
    made->pool = backend_traits(store->backend).remote ? store->cas->waiters : store->cas->workers;
    int rc = scope_retry(store, open_once, &(struct open_request){made, find, context});
    if (rc == 0)
        rc = hapax_reader_range(made, 0, HAPAX_TO_END);
    if (rc != 0)
        hapax_reader_close(made);
    else
        *reader = made;
    return rc;
}

static int find_by_name(struct scope *scope, const void *context, struct entry **entry)
{
    return entry_find(scope, context, 0, entry);
}

int hapax_reader_open(struct hapax_store *store, const struct hapax_name *name,
                      struct hapax_reader **reader)
{
    int rc = reader_open(store, find_by_name, name, reader);
    if (rc == 0)
        (*reader)->is_users = true;
    return rc;
}

const struct hapax_object *hapax_reader_object(const struct hapax_reader *reader)
{
    return &reader->object;
}

const struct entry *reader_entry(const struct hapax_reader *reader)
{
    return reader->entry;
}

struct hapax_store *reader_store(const struct hapax_reader *reader)
{
    return reader->scope.store;
}

/* Waits for what is in flight, and forgets it. The thread's error is kept. */
static void drain(struct hapax_reader *reader, int rc)
{
    struct error kept;
    kept.code = 0;
    error_keep(&kept, rc);
    for (unsigned i = 0; i < reader->depth; i++)
        if (reader->ring[i].state == WINDOW_SUBMITTED)
            pool_wait(reader->pool, &reader->ring[i].task);
    error_raise(&kept);
    reader->count = 0;
    reader->first_ready = false;
    reader->planned = reader->position;
}

static void free_ring(struct hapax_reader *reader)
{
    drain(reader, -ECANCELED);
    for (unsigned i = 0; i < reader->depth; i++) {
        free(reader->ring[i].bytes);
        VEC_FREE(&reader->ring[i].runs);
    }
    if (reader->depth)
        reader->scope.store->windows -= reader->depth - 1;
    free(reader->ring);
    reader->ring = NULL;
    reader->depth = reader->first = 0;
}

static int make_ring(struct hapax_reader *reader)
{
    struct hapax_store *store = reader->scope.store;
    uint64_t wanted = store->runtime->threads ? store->runtime->threads + 2 : 1;
    if (wanted > 1 && reader->pool == store->cas->waiters)
        wanted = max_u64(wanted, REMOTE_DEPTH);
    wanted = min_u64(min_u64(wanted, DEPTH_MAX),
                     (reader->end - reader->position + READ_WINDOW - 1) / READ_WINDOW);
    reader->ring = calloc(max_u64(wanted, 1), sizeof *reader->ring);
    if (!reader->ring)
        return fail_memory();
    for (reader->depth = 1; reader->depth < wanted; reader->depth++) {
        if (atomic_fetch_add(&store->windows, 1) >= STORE_WINDOWS_MAX) {
            store->windows--;
            break;
        }
    }
    return 0;
}

void hapax_reader_close(struct hapax_reader *reader)
{
    if (!reader)
        return;
    free_ring(reader);
    scope_end(&reader->rows);
    scope_end(&reader->scope);
    free(reader);
}

int hapax_reader_range(struct hapax_reader *reader, uint64_t offset, uint64_t length)
{
    int rc = check_range(reader->object.size, offset, &length);
    if (rc != 0)
        return rc;
    free_ring(reader);
    reader->position = reader->planned = offset;
    reader->end = offset + length;
    reader->wants_holes = length >= MAPPED_MIN;
    reader->rest = NO_BYTES;
    return 0;
}

static int add_run(struct window *window, uint64_t size, bool is_hole)
{
    struct run *run = window->runs.count ? &window->runs.items[window->runs.count - 1] : NULL;
    if (!run || run->is_hole != is_hole)
        run = VEC_PUSH(&window->runs);
    if (!run)
        return fail_memory();
    *run = (struct run){run->size + size, is_hole};
    return 0;
}

/* Looking at the bytes is quicker than asking the recipes, and finds more. */
static int find_holes(struct window *window)
{
    int rc = 0;
    for (size_t at = 0, size; rc == 0 && at < window->size; at += size) {
        const uint8_t *block = window->bytes + at;
        size = min_u64(BLOCK - (window->offset + at) % BLOCK, window->size - at);
        rc = add_run(window, size, !block[0] && memcmp(block, block + 1, size - 1) == 0);
    }
    return rc;
}

static int read_window(void *argument)
{
    struct window *window = argument;
    const struct hapax_reader *reader = window->reader;
    struct hapax_store *store = reader->scope.store;
    if (window->capacity < window->size) {
        free(window->bytes);
        window->bytes = malloc(window->size);
        window->capacity = window->bytes ? window->size : 0;
    }
    if (!window->bytes)
        return fail_memory();
    int rc = fetch_range(store, reader->entry, window->offset, window->size, window->bytes);
    if (rc != 0)
        return rc;
    return reader->wants_holes ? find_holes(window) : add_run(window, window->size, false);
}

static int add_hole(void *context, uint64_t offset, uint64_t size, bool is_hole)
{
    (void)offset;
    *(uint64_t *)context += is_hole ? size : 0;
    return !is_hole;
}

/* The zeros at the start of the next `size` bytes to plan. If this fails, so will their read. */
static uint64_t measure_hole(const struct hapax_reader *reader, uint64_t size)
{
    uint64_t hole = 0;
    fetch_map(reader->scope.store, reader->entry, reader->planned, size, add_hole, &hole);
    return hole;
}

/* So many places behind the first; at most the ring's depth. */
static struct window *window_at(const struct hapax_reader *reader, unsigned place)
{
    unsigned index = reader->first + place;
    return &reader->ring[index < reader->depth ? index : index - reader->depth];
}

static void plan_window(struct hapax_reader *reader)
{
    struct window *window = window_at(reader, reader->count++);
    uint64_t left = reader->end - reader->planned, hole = 0;
    if (left >= HOLE_MIN && measure_hole(reader, HOLE_MIN) == HOLE_MIN)
        hole = measure_hole(reader, min_u64(left, SIZE_MAX));
    window->reader = reader;
    window->offset = reader->planned;
    window->size = hole >= HOLE_MIN ? hole : min_u64(left, READ_WINDOW);
    window->runs.count = 0;
    window->state = hole >= HOLE_MIN    ? WINDOW_HOLE
                    : reader->depth > 1 ? WINDOW_SUBMITTED
                                        : WINDOW_WAITING;
    reader->planned += window->size;
    if (reader->is_users && window->state != WINDOW_HOLE)
        entry_touch(reader->scope.store, reader->entry, ACCESS_READ, window->offset, window->size);
    if (window->state == WINDOW_SUBMITTED)
        pool_submit(reader->pool, &window->task, read_window, window);
}

static int find_again(struct scope *scope, void *context)
{
    struct hapax_reader *reader = context;
    const struct entry *old = reader->entry;
    const struct version version = entry_version(old);
    struct entry like = *old, *entry;
    int rc = entry_explain(scope, old, -ESTALE);
    if (rc != RETRY)
        return rc;
    /* A version moves between these rows. */
    struct slice keys[] = {
        old->row_key,
        row_key(scope, ROW_VERSION, old->key, version_suffix(scope, ROW_VERSION, version)),
        row_key(scope, ROW_HEAD, old->key, NO_BYTES),
    };
    like.gate = NO_BYTES;
    like.head = NULL;
    if (old->bucket && bucket_keep(scope, old->bucket) < 0)
        return -ENOMEM;
    struct slice values[COUNT_OF(keys)];
    rc = scope_get(scope, old->shard, keys, values, COUNT_OF(keys));
    for (size_t i = 0; rc == 0 && i < COUNT_OF(keys); i++) {
        rc =
            entry_decode(scope, &like, (struct row){scope_copy(scope, keys[i]), values[i]}, &entry);
        if (rc == 0)
            rc = entry_follow(scope, entry);
        if (rc == 0 && version_equal(entry_version(entry), version)) {
            rc = scope_status(scope);
            if (rc == 0)
                adopt_entry(reader, scope, entry);
            return rc;
        }
    }
    return rc != 0 ? rc
                   : fail(ESTALE, "'%s/%.*s' was removed or changed while it was being read",
                          NAME_OF(old));
}

static int ready_first(struct hapax_reader *reader)
{
    int rc = reader->ring ? 0 : make_ring(reader);
    while (rc == 0) {
        while (reader->count < reader->depth && reader->planned < reader->end)
            plan_window(reader);
        struct window *window = &reader->ring[reader->first];
        rc = window->state == WINDOW_HOLE      ? add_run(window, window->size, true)
             : window->state == WINDOW_WAITING ? read_window(window)
                                               : pool_wait(reader->pool, &window->task);
        if (rc == 0) {
            reader->first_ready = true;
            reader->next_run = 0;
            return 0;
        }
        drain(reader, rc);
        if (rc == -ESTALE)
            rc = scope_retry(reader->scope.store, find_again, reader);
    }
    return rc;
}

static int next_run(struct hapax_reader *reader, struct slice *bytes)
{
    *bytes = NO_BYTES;
    if (reader->position == reader->end)
        return 0;
    if (reader->first_ready && reader->next_run == reader->ring[reader->first].runs.count) {
        reader->first = (unsigned)(window_at(reader, 1) - reader->ring);
        reader->count--;
        reader->first_ready = false;
    }
    int rc = reader->first_ready ? 0 : ready_first(reader);
    if (rc != 0)
        return rc;
    const struct window *window = &reader->ring[reader->first];
    struct run run = window->runs.items[reader->next_run++];
    *bytes =
        SLICE(run.is_hole ? NULL : window->bytes + (reader->position - window->offset), run.size);
    reader->position += run.size;
    return 0;
}

int hapax_reader_next(struct hapax_reader *reader, const void **data, size_t *size)
{
    int rc = reader->rest.size ? 0 : next_run(reader, &reader->rest);
    *data = reader->rest.data;
    *size = reader->rest.size;
    reader->rest = NO_BYTES;
    return rc;
}

int hapax_reader_read(struct hapax_reader *reader, void *out, size_t size, size_t *got)
{
    struct slice *rest = &reader->rest;
    for (*got = 0; *got < size;) {
        int rc = rest->size ? 0 : next_run(reader, rest);
        if (rc != 0 || !rest->size)
            return rc;
        size_t step = min_u64(rest->size, size - *got);
        if (rest->data)
            memcpy((uint8_t *)out + *got, rest->data, step);
        else
            memset((uint8_t *)out + *got, 0, step);
        *rest = SLICE(rest->data ? rest->data + step : NULL, rest->size - step);
        *got += step;
    }
    return 0;
}
