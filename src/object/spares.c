#include "object/spares.h"

#define SPARES_MAX 32  /* for a shard */
#define SHELVES 128    /* shards that can have spares at once */
#define BUSY_MS 5000   /* a shard that needs holders again so soon gets four times as many */
#define SHELF_MS 30000 /* after which a spare is released */

struct shelf {
    struct shard shard;
    uint64_t filled_ms;
    unsigned batch; /* how many to start next time */
    unsigned count;
    bool is_filling; /* a second batch beside the first would not fit */
    struct holder *holders[SPARES_MAX];
};

struct spares {
    pthread_mutex_t lock;
    struct shelf shelves[SHELVES];
};

struct start_request {
    const struct entry *where;
    struct holder_start *starts;
    unsigned count;
};

int spares_create(struct hapax_store *store)
{
    store->spares = calloc(1, sizeof *store->spares);
    if (!store->spares)
        return fail_memory();
    pthread_mutex_init(&store->spares->lock, NULL);
    return 0;
}

static void close_holders(const struct shelf *shelf)
{
    for (unsigned i = 0; i < shelf->count; i++)
        holder_close(shelf->holders[i], false);
}

void spares_release(struct hapax_store *store, uint32_t table)
{
    struct spares *spares = store->spares;
    for (size_t i = 0; spares && i < SHELVES; i++) {
        struct shelf taken = {0};
        pthread_mutex_lock(&spares->lock);
        if (!table || spares->shelves[i].shard.table == table) {
            taken = spares->shelves[i];
            spares->shelves[i] = (struct shelf){0};
        }
        pthread_mutex_unlock(&spares->lock);
        close_holders(&taken);
    }
}

void spares_destroy(struct hapax_store *store)
{
    if (!store->spares)
        return;
    spares_release(store, 0);
    pthread_mutex_destroy(&store->spares->lock);
    free(store->spares);
    store->spares = NULL;
}

static struct shelf *shelf_of(struct spares *spares, struct shard shard)
{
    return &spares->shelves[(mix_u64(shard.table) + shard.index) % SHELVES];
}

/* Gives a spare, or else how many holders to start. */
static unsigned take_spare(struct hapax_store *store, struct shard shard, struct holder **holder)
{
    struct shelf *shelf = shelf_of(store->spares, shard), stale = {0};
    uint64_t now = store_now(store);
    unsigned wanted = 1;
    pthread_mutex_lock(&store->spares->lock);
    uint64_t age = now - shelf->filled_ms;
    if (age > SHELF_MS || (!shelf->count && shard_compare(shelf->shard, shard) != 0)) {
        stale = *shelf;
        *shelf = (struct shelf){.shard = shard, .filled_ms = now, .batch = 1};
    } else if (shard_compare(shelf->shard, shard) == 0 && shelf->count) {
        *holder = shelf->holders[--shelf->count];
    } else if (shard_compare(shelf->shard, shard) == 0 && !shelf->is_filling) {
        shelf->batch = age < BUSY_MS ? (unsigned)min_u64(4 * shelf->batch, SPARES_MAX) : 1;
        shelf->filled_ms = now;
        wanted = shelf->batch;
        shelf->is_filling = wanted > 1;
    }
    pthread_mutex_unlock(&store->spares->lock);
    close_holders(&stale);
    return wanted;
}

/* Follows every batch, with a count of 0 if that failed. */
static void keep_spares(struct spares *spares, struct shard shard,
                        const struct holder_start *starts, unsigned count)
{
    struct shelf *shelf = shelf_of(spares, shard), extra = {0};
    pthread_mutex_lock(&spares->lock);
    bool is_own = shard_compare(shelf->shard, shard) == 0;
    if (is_own)
        shelf->is_filling = false;
    for (unsigned i = 0; i < count; i++) {
        bool fits = is_own && shelf->count < SPARES_MAX;
        struct shelf *to = fits ? shelf : &extra;
        to->holders[to->count++] = starts[i].holder;
    }
    pthread_mutex_unlock(&spares->lock);
    close_holders(&extra);
}

/* Any gate will do: the publish checks which it is. */
static int start_holders(struct scope *scope, void *context)
{
    const struct start_request *request = context;
    const struct entry *where = request->where;
    struct slice key = where->gate.size ? GATE_KEY : NO_BYTES, gate = where->gate;
    int rc = scope->attempt ? scope_get(scope, where->shard, &key, &gate, 1) : 0;
    if (rc == 0 && key.size && !gate.size)
        return fail_because(ENOENT, HAPAX_REASON_NO_BUCKET, "the bucket has been removed");
    for (unsigned i = 0; i < request->count; i++)
        request->starts[i] = (struct holder_start){where->shard, key, gate, NULL};
    if (rc == 0)
        rc = holder_begin(scope->store->cas, request->starts, request->count);
    return rc != 0 || request->starts[0].holder ? rc : RETRY;
}

int holder_open(struct hapax_store *store, const struct entry *where, bool spare_will_do,
                struct open_holder *open)
{
    struct holder_start starts[SPARES_MAX];
    *open = (struct open_holder){0};
    /* Starting a holder is dear only where it costs a round trip. */
    unsigned count = spare_will_do && backend_traits(store->backend).remote
                         ? take_spare(store, where->shard, &open->holder)
                         : 1;
    if (open->holder)
        return 0;
    struct start_request request = {where, starts, count};
    int rc = scope_retry(store, start_holders, &request);
    if (count > 1)
        keep_spares(store->spares, where->shard, starts + 1, rc == 0 ? count - 1 : 0);
    open->holder = rc == 0 ? starts[0].holder : NULL;
    return rc;
}

void holder_end(struct open_holder *open)
{
    holder_close(open->holder, open->published);
    *open = (struct open_holder){0};
}

static void end_holder(void *open)
{
    holder_end(open);
}

int scope_holder(struct scope *scope, const struct entry *where, struct open_holder **open)
{
    *open = scope_alloc(scope, sizeof **open);
    if (!*open || scope_defer(scope, end_holder, *open) < 0)
        return fail_memory();
    return holder_open(scope->store, where, false, *open);
}
