#include "job/dedup/merge.h"

#include <string.h>

#include "job/dedup/steps.h"
#include "object/swap.h"

#define ROUND_OBJECTS 1024
#define ROUND_BYTES (256 * MIB) /* so that space is freed between rounds of large objects */
#define HASH_LANES 8            /* each has a window of data */

/* One version of an object. */
struct copy {
    const char *bucket;
    char *key;
    struct version version;
    uint64_t lineage;
    uint8_t digest[CONTENT_DIGEST_SIZE];
    bool has_digest;
    bool is_proven; /* invariant 2 */
};

struct offer {
    struct copy copy;
    struct tag_entry *group;
    struct offer *next; /* with the same source */
};

struct source {
    struct copy copy;
    struct offer *first, *last; /* its targets in this round */
};

struct merger {
    struct worker *worker;
    VEC(struct source) sources;
    struct tag_table by_digest; /* value is an index into sources */
    uint64_t bytes;
    size_t offer_count, busy_count;
    struct offer offers[ROUND_OBJECTS];
    size_t busy[ROUND_OBJECTS]; /* the sources that have targets */
};

struct copy_name {
    struct hapax_name name;
    char version[HAPAX_ID_MAX + 1];
};

static const struct hapax_name *name_of(const struct copy *copy, struct copy_name *out)
{
    version_format(copy->version, out->version);
    out->name = (struct hapax_name){copy->bucket, copy->key, out->version};
    return &out->name;
}

static int pace_read(void *context, uint64_t bytes)
{
    int rc = worker_pace(context, HAPAX_DEDUP_READ_OPS);
    if (rc == 0)
        worker_count(context, HAPAX_DEDUP_DATA_READS, bytes);
    return rc;
}

static int pace_call(struct worker *worker)
{
    int rc = worker_pace(worker, HAPAX_DEDUP_METADATA_OPS);
    if (rc == 0)
        worker_count(worker, HAPAX_DEDUP_METADATA_CALLS, 0);
    return rc;
}

/* What is wrong with one object is counted, and does not end the scan. */
static int skip_or_fail(struct worker *worker, const struct offer *offer, int rc)
{
    enum hapax_dedup_count reason;
    if (rc == -ENOENT || rc == -ESTALE || rc == -ENOTSUP || rc == -EAGAIN)
        reason = HAPAX_DEDUP_SKIPPED_CHANGED;
    else if (rc == -ENOKEY || rc == -EKEYREJECTED)
        reason = HAPAX_DEDUP_SKIPPED_NO_KEY;
    else if (rc == -EBADMSG)
        reason = HAPAX_DEDUP_SKIPPED_DAMAGED;
    else
        return wrap(rc, "'%s/%s'", offer->copy.bucket, offer->copy.key);
    worker_count(worker, reason, offer->group->size);
    return 0;
}

static int hash_offer(void *context, size_t index)
{
    struct merger *merger = context;
    struct worker *worker = merger->worker;
    struct copy *copy = &merger->offers[index].copy;
    struct object_digest found;
    struct copy_name name;
    if (copy->has_digest)
        return 0;
    int rc = pace_call(worker);
    if (rc == 0)
        rc = object_digest(worker->store, name_of(copy, &name), pace_read, worker, &found);
    if (rc != 0)
        return skip_or_fail(worker, &merger->offers[index], rc);
    memcpy(copy->digest, found.digest, sizeof copy->digest);
    copy->has_digest = true;
    copy->is_proven = found.bytes_read > 0;
    copy->lineage = found.lineage;
    if (found.bytes_read)
        worker_count(worker, HAPAX_DEDUP_HASHED, found.size);
    return 0;
}

static int make_source(struct merger *merger, struct offer *offer, struct tag_entry *known)
{
    struct source *source = VEC_PUSH(&merger->sources);
    if (!source)
        return fail_memory();
    source->copy = offer->copy;
    offer->copy.key = NULL;
    known->has_source = true;
    known->value = merger->sources.count - 1;
    if (offer->group->has_source)
        worker_count(merger->worker, HAPAX_DEDUP_SKIPPED_HASH_MISMATCH, offer->group->size);
    offer->group->has_source = true;
    return 0;
}

static int find_source(struct merger *merger, struct offer *offer)
{
    uint64_t tag = mix_u64(offer->group->tag + load_u64(offer->copy.digest));
    struct tag_entry *known = tag_table_add(&merger->by_digest, tag, offer->group->size);
    if (!known)
        return fail_memory();
    if (!known->has_source)
        return make_source(merger, offer, known);
    struct source *source = &merger->sources.items[known->value];
    if (!source->first)
        merger->busy[merger->busy_count++] = known->value;
    *(source->first ? &source->last->next : &source->first) = offer;
    source->last = offer;
    return 0;
}

static int swap_offer(struct worker *worker, struct copy *source, struct offer *offer)
{
    static const enum hapax_dedup_count counts[] = {
        [SWAP_DONE] = HAPAX_DEDUP_MERGED,
        [SWAP_SHARED_ALREADY] = HAPAX_DEDUP_ALREADY_SHARED,
        [SWAP_SOURCE_UNFIT] = HAPAX_DEDUP_SOURCES_REPLACED,
        [SWAP_TARGET_UNFIT] = HAPAX_DEDUP_SKIPPED_CHANGED,
    };
    enum swap_outcome outcome = SWAP_SHARED_ALREADY;
    if (offer->copy.lineage != source->lineage) {
        struct copy_name from, to;
        const struct swap_options options = {worker->scan.verify || !source->is_proven, pace_read,
                                             worker};
        int rc = pace_call(worker);
        if (rc == 0)
            rc = object_swap(worker->store, name_of(source, &from), name_of(&offer->copy, &to),
                             &options, &outcome);
        if (rc != 0)
            return skip_or_fail(worker, offer, rc);
    }
    worker_count(worker, counts[outcome], offer->group->size);
    if (outcome == SWAP_DONE) {
        source->is_proven = true;
        worker->replaced_bytes += offer->group->size;
    } else if (outcome == SWAP_SOURCE_UNFIT) {
        free(source->key);
        *source = offer->copy;
        offer->copy.key = NULL;
    }
    return 0;
}

static int swap_targets(void *context, size_t index)
{
    struct merger *merger = context;
    struct source *source = &merger->sources.items[merger->busy[index]];
    int rc = 0;
    for (; rc == 0 && source->first; source->first = source->first->next)
        rc = swap_offer(merger->worker, &source->copy, source->first);
    return rc;
}

static void end_round(struct merger *merger)
{
    for (size_t i = 0; i < merger->offer_count; i++)
        free(merger->offers[i].copy.key);
    merger->offer_count = merger->busy_count = merger->bytes = 0;
}

int merger_flush(struct merger *merger)
{
    struct worker *worker = merger->worker;
    int rc = pool_for_each(worker->lanes, HASH_LANES, merger->offer_count, hash_offer, merger);
    for (size_t i = 0; rc == 0 && i < merger->offer_count; i++)
        if (merger->offers[i].copy.has_digest)
            rc = find_source(merger, &merger->offers[i]);
    if (rc == 0)
        rc = pool_for_each(worker->lanes, WORKER_LANES, merger->busy_count, swap_targets, merger);
    end_round(merger);
    return rc ? rc : reclaim_if_due(worker);
}

int merger_offer(struct merger *merger, const struct slab_record *record, struct tag_entry *group)
{
    const struct listed_bucket *bucket = roster_find(&merger->worker->roster, record->table);
    if (!bucket || !record->key.size) {
        worker_count(merger->worker, HAPAX_DEDUP_SKIPPED_CHANGED, record->size);
        return 0;
    }
    char *key = strndup((const char *)record->key.data, record->key.size);
    if (!key)
        return fail_memory();
    struct offer *offer = &merger->offers[merger->offer_count++];
    *offer = (struct offer){{bucket->name, key, record->version, record->lineage}, group};
    offer->copy.has_digest = record->digest.size;
    if (record->digest.size)
        memcpy(offer->copy.digest, record->digest.data, CONTENT_DIGEST_SIZE);
    merger->bytes += record->size;
    bool full = merger->offer_count == ROUND_OBJECTS ||
                (merger->offer_count >= HASH_LANES && merger->bytes >= ROUND_BYTES);
    return full ? merger_flush(merger) : 0;
}

int merger_create(struct worker *worker, struct merger **merger)
{
    *merger = calloc(1, sizeof **merger);
    if (!*merger)
        return fail_memory();
    (*merger)->worker = worker;
    return 0;
}

void merger_destroy(struct merger *merger)
{
    if (!merger)
        return;
    end_round(merger);
    VEC_EACH (source, &merger->sources)
        free(source->copy.key);
    VEC_FREE(&merger->sources);
    tag_table_free(&merger->by_digest);
    free(merger);
}
