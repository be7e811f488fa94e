/* Serves the requests to check blobs. A request lies in the shard of whichever pack left the blob,
 * so one blob can have several. */
#include "cas/upkeep.h"

#define REQUESTS_AT_ONCE 32768

struct request {
    uint64_t turn; /* the same for one blob's, and different for each collector */
    uint64_t blob;
    struct shard shard;
};

struct collection {
    struct cas *cas;
    uint64_t grace_ms;
    uint32_t dead_percent;
    struct blob_tally *tally;
    uint64_t salt;
    VEC(struct request) requests;
};

static bool is_due(const struct collection *collection, struct slice value)
{
    uint64_t since = value.size >= 8 ? load_u64(value.data) : 0;
    return value.size &&
           (!since || has_passed(collection->cas->runtime, since, collection->grace_ms));
}

/* The requests are read again, since another collector may have served them. */
static int serve(const struct collection *collection, const struct request *requests, size_t count)
{
    struct cas *cas = collection->cas;
    struct id_key key = id_key(ROW_BLOB_CHECK, requests->blob);
    struct lookup *rows = calloc(count, sizeof *rows);
    if (!rows)
        return fail_memory();
    for (size_t i = 0; i < count; i++)
        rows[i] = (struct lookup){requests[i].shard, KEY_SLICE(key)};
    int rc = backend_get(cas->backend, rows, count);
    bool any = false;
    for (size_t i = 0; !rc && i < count; i++) {
        if (is_due(collection, buf_slice(&rows[i].value)))
            any = true;
        else
            buf_free(&rows[i].value);
    }
    if (any)
        rc = blob_check(cas, requests->blob, collection->dead_percent, collection->tally);
    for (size_t i = 0; i < count; i++) {
        if (!rc && rows[i].value.size)
            rc = request_remove(cas, rows[i].shard, rows[i].key, buf_slice(&rows[i].value));
        buf_free(&rows[i].value);
    }
    free(rows);
    return rc;
}

/* Whoever comes to a blob's first request serves them all. */
static int serve_from(void *context, size_t first)
{
    const struct collection *collection = context;
    const struct request *requests = collection->requests.items;
    size_t count = collection->requests.count;
    size_t end = first + 1;
    if (first && requests[first - 1].blob == requests[first].blob)
        return 0;
    while (end < count && requests[end].blob == requests[first].blob)
        end++;
    return serve(collection, requests + first, end - first);
}

static int serve_all(struct collection *collection)
{
    VEC_SORT(&collection->requests, id_compare);
    int rc = pool_for_each(collection->cas->waiters, UPKEEP_WIDTH, collection->requests.count,
                           serve_from, collection);
    collection->requests.count = 0;
    return rc;
}

static int take_request(void *context, struct shard shard, uint64_t blob, struct slice value)
{
    struct collection *collection = context;
    if (!is_due(collection, value))
        return 0;
    struct request *request = VEC_PUSH(&collection->requests);
    if (!request)
        return fail_memory();
    *request = (struct request){mix_u64(blob ^ collection->salt), blob, shard};
    return collection->requests.count >= REQUESTS_AT_ONCE ? serve_all(collection) : 0;
}

int blobs_collect(struct cas *cas, uint64_t grace_ms, uint32_t dead_percent,
                  struct blob_tally *tally)
{
    struct collection collection = {cas, grace_ms, dead_percent, tally, runtime_id(cas->runtime)};
    int rc = pack_table_each(cas, ROW_BLOB_CHECK, take_request, &collection);
    if (!rc)
        rc = serve_all(&collection);
    VEC_FREE(&collection.requests);
    return rc;
}
