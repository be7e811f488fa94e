/*
 * Streaming an object out: a ring of windows, read ahead on other threads.
 *
 * Invariant 7. A reader gets the right bytes or an error. When something that it names is gone, it
 *    looks for its version again and carries on with that one's manifest.
 */
#include <stdatomic.h>
#include <string.h>

#include "object/window.h"

#define DEPTH_MAX 16
#define REMOTE_DEPTH 8
#define STORE_WINDOWS_MAX 32  /* beyond each reader's first */
#define HOLE_MIN (64 * KIB)   /* a shorter one is not worth a window of its own */
#define HOLES_FROM (64 * KIB) /* a shorter range is read without looking for holes */

struct slot {
    struct window window;
    struct task task;
    enum {
        SLOT_HOLE,
        SLOT_WAITING, /* for the caller's own thread */
        SLOT_SUBMITTED,
    } state;
};

struct hapax_reader {
    struct scope scope; /* of the description */
    struct scope rows;  /* of the entry */
    struct hapax_object object;
    struct entry *entry;
    struct pool *pool;
    uint64_t start, position, planned, end;
    bool is_users; /* and not a job's, so its reads count as use */
    struct prefill prefill;

    struct slot *ring;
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
        if (reader->ring[i].state == SLOT_SUBMITTED)
            pool_wait(reader->pool, &reader->ring[i].task);
    error_raise(&kept);
    reader->count = 0;
    reader->first_ready = false;
    reader->planned = reader->position;
}

static void free_ring(struct hapax_reader *reader)
{
    drain(reader, -ECANCELED);
    for (unsigned i = 0; i < reader->depth; i++)
        window_free(&reader->ring[i].window);
    if (reader->depth)
        reader->scope.store->windows -= reader->depth - 1;
    prefill_close(&reader->prefill);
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
    reader->start = reader->position = reader->planned = offset;
    reader->end = offset + length;
    reader->rest = NO_BYTES;
    return 0;
}

int hapax_reader_prefill(struct hapax_reader *reader, int fd, bool *accepted)
{
    int rc = reader->ring
                 ? fail(EINVAL, "a file to prefill must be given before the range is read")
                 : prefill_open(&reader->prefill, fd, reader->start, reader->end - reader->start);
    *accepted = rc == 0 && reader->prefill.is_open;
    return rc;
}

static int read_window(void *window)
{
    return window_read(window);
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
static struct slot *slot_at(const struct hapax_reader *reader, unsigned place)
{
    unsigned index = reader->first + place;
    return &reader->ring[index < reader->depth ? index : index - reader->depth];
}

static void plan_window(struct hapax_reader *reader)
{
    struct slot *slot = slot_at(reader, reader->count++);
    struct window *window = &slot->window;
    uint64_t left = reader->end - reader->planned, hole = 0;
    uint64_t to_boundary = READ_WINDOW - (reader->planned - reader->start) % READ_WINDOW;
    if (left >= HOLE_MIN && measure_hole(reader, HOLE_MIN) == HOLE_MIN)
        hole = measure_hole(reader, min_u64(left, SIZE_MAX));
    slot->state = hole >= HOLE_MIN ? SLOT_HOLE : reader->depth > 1 ? SLOT_SUBMITTED : SLOT_WAITING;
    window->store = reader->scope.store;
    window->entry = reader->entry;
    window->offset = reader->planned;
    window->size = slot->state == SLOT_HOLE ? hole : min_u64(left, to_boundary);
    window->wants_holes = reader->end - reader->start >= HOLES_FROM;
    window->is_reserved =
        slot->state != SLOT_HOLE &&
        prefill_reserve(&reader->prefill, window->offset, window->size, &window->mapped);
    reader->planned += window->size;
    if (reader->is_users && slot->state != SLOT_HOLE)
        entry_touch(window->store, window->entry, ACCESS_READ, window->offset, window->size);
    if (slot->state == SLOT_SUBMITTED)
        pool_submit(reader->pool, &slot->task, read_window, window);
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
        struct slot *slot = slot_at(reader, 0);
        struct window *window = &slot->window;
        rc = slot->state == SLOT_HOLE      ? window_make_hole(window)
             : slot->state == SLOT_WAITING ? window_read(window)
                                           : pool_wait(reader->pool, &slot->task);
        if (rc == 0) {
            prefill_learn(&reader->prefill, window->is_reserved ? &window->mapped : NULL,
                          window_has_holes(window));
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
    if (reader->first_ready && reader->next_run == slot_at(reader, 0)->window.runs.count) {
        reader->first = (unsigned)(slot_at(reader, 1) - reader->ring);
        reader->count--;
        reader->first_ready = false;
    }
    int rc = reader->first_ready ? 0 : ready_first(reader);
    if (rc != 0)
        return rc;
    const struct window *window = &slot_at(reader, 0)->window;
    struct run run = window->runs.items[reader->next_run++];
    bool is_skipped = run.is_hole || window->is_prefilled;
    *bytes =
        SLICE(is_skipped ? NULL : window->bytes + (reader->position - window->offset), run.size);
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
    *got = 0;
    if (reader->prefill.is_open)
        return fail(EINVAL, "a range that prefills a file must be read with hapax_reader_next");
    while (*got < size) {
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
