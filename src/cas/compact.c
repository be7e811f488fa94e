/* Chooses the packs that are worth rewriting, and which of them share a blob. */
#include "cas/swap.h"
#include "cas/upkeep.h"

enum motive {
    LISTED = 1,
    NEEDED = 2,
    SMALL = 4
};

struct candidate {
    uint64_t id;
    unsigned motives;
    /* Once it is weighed: */
    bool worthwhile; /* on its own, with no other to merge with */
    bool recompress;
    uint32_t domain_id;
    uint32_t class_id;
    uint64_t blob;
    uint64_t size; /* about, afterwards */
};

/* Candidates that go into one blob. */
struct bin {
    const struct candidate *first;
    size_t count;
};

struct compaction {
    struct collector *collector;
    unsigned motive; /* of the rows being listed */
    VEC(struct candidate) candidates;
    VEC(struct bin) bins;
    _Atomic uint64_t locked;
};

static int list_candidate(void *context, struct shard shard, uint64_t id, struct slice value)
{
    (void)shard;
    struct compaction *compaction = context;
    struct candidate *candidate = VEC_PUSH(&compaction->candidates);
    if (!candidate)
        return fail_memory();
    candidate->id = id;
    candidate->motives = slice_equal(value, REWRITE_NEEDED) ? LISTED | NEEDED : compaction->motive;
    return 0;
}

static int list_candidates(struct compaction *compaction, bool all)
{
    static const struct {
        enum pack_table_row kind;
        unsigned motive;
    } lists[] = {{ROW_REWRITE, LISTED}, {ROW_MERGE, SMALL}, {ROW_PACK, 0}};
    int rc = 0;
    for (size_t i = 0; !rc && i < COUNT_OF(lists) - !all; i++) {
        compaction->motive = lists[i].motive;
        rc = pack_table_each(compaction->collector->cas, lists[i].kind, list_candidate, compaction);
    }
    struct candidate *candidates = compaction->candidates.items;
    size_t kept = 0;
    VEC_SORT(&compaction->candidates, id_compare);
    VEC_EACH (candidate, &compaction->candidates) {
        if (kept && candidates[kept - 1].id == candidate->id)
            candidates[kept - 1].motives |= candidate->motives;
        else
            candidates[kept++] = *candidate;
    }
    compaction->candidates.count = kept;
    return rc;
}

/* Guards on the pack's row, so as not to undo the listing of a later condemnation. */
static int unlist(struct cas *cas, uint64_t id, const struct pack_row *row)
{
    struct batch batch = {pack_shard(cas, id), BATCH_UPKEEP};
    pack_row_guard(id, row, &batch);
    id_row_remove(ROW_REWRITE, id, &batch);
    if (!row->revision)
        id_row_remove(ROW_MERGE, id, &batch);
    int rc = apply_and_free(cas, &batch);
    return rc == -ECANCELED ? 0 : rc;
}

static bool can_recompress(const struct pack *pack)
{
    return !(pack->row.flags & (PACK_RECOMPRESSED | PACK_HOT)) &&
           pack->domain->config.compression != HAPAX_COMPRESSION_NONE;
}

static int weigh_pack(struct compaction *compaction, const struct pack *pack,
                      struct candidate *candidate)
{
    const struct collector *collector = compaction->collector;
    const struct pack_row *row = &pack->row;
    bool more_with_key = false;
    uint64_t dead = pack_dead_bytes(pack, &more_with_key);
    bool recompress = collector->recompress && can_recompress(pack);
    compaction->locked += more_with_key || (recompress && pack->toc.locked.size);
    candidate->recompress = recompress && !pack->toc.locked.size;
    candidate->worthwhile =
        (candidate->motives & NEEDED) || candidate->recompress ||
        (dead && dead * 100 >= (uint64_t)row->frames_size * collector->dead_percent);
    if (candidate->worthwhile || (candidate->motives & SMALL)) {
        candidate->domain_id = row->domain_id;
        candidate->class_id = row->class_id;
        candidate->blob = row->blob;
        candidate->size = row->frames_size + row->toc_size - dead;
    }
    bool settled = !candidate->worthwhile && !more_with_key && (candidate->motives & LISTED);
    return settled ? unlist(collector->cas, pack->id, row) : 0;
}

/* A candidate that is not to be rewritten keeps a size of 0. A damaged pack waits for its repair.
 */
static int weigh(void *context, size_t index)
{
    struct compaction *compaction = context;
    struct candidate *candidate = &compaction->candidates.items[index];
    struct pack_set packs = {compaction->collector->cas, .uncached = true};
    const struct pack *pack = NULL;
    int rc = pack_set_get(&packs, candidate->id, &pack);
    if (!rc && !ordinals_count(&pack->row.damaged))
        rc = weigh_pack(compaction, pack, candidate);
    else if (rc == -ESTALE)
        rc = unlist(packs.cas, candidate->id, &(struct pack_row){0});
    pack_set_free(&packs);
    return rc == -EBADMSG ? 0 : rc;
}

/* Those of one blob stay together, so that it is freed. */
static int compare_candidates(const void *a, const void *b)
{
    const struct candidate *x = a;
    const struct candidate *y = b;
    const uint64_t keys[][2] = {
        {!x->size, !y->size},         {x->size >= PACK_SMALL_SIZE, y->size >= PACK_SMALL_SIZE},
        {x->domain_id, y->domain_id}, {x->class_id, y->class_id},
        {x->blob, y->blob},           {x->id, y->id},
    };
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (keys[i][0] != keys[i][1])
            return compare_u64(keys[i][0], keys[i][1]);
    return 0;
}

static bool can_join(const struct bin *bin, uint64_t size, const struct candidate *candidate)
{
    return candidate->size && candidate->size < PACK_SMALL_SIZE && bin->count < BLOB_PACKS_MAX &&
           size + candidate->size <= PACK_SIZE && candidate->domain_id == bin->first->domain_id &&
           candidate->class_id == bin->first->class_id;
}

static int fill_bins(struct compaction *compaction)
{
    VEC_SORT(&compaction->candidates, compare_candidates);
    const struct candidate *candidates = compaction->candidates.items;
    size_t count = compaction->candidates.count;
    for (size_t at = 0; at < count && candidates[at].size;) {
        struct bin bin = {&candidates[at]};
        bool worthwhile = false;
        for (uint64_t size = 0; at < count && (!bin.count || can_join(&bin, size, &candidates[at]));
             at++) {
            worthwhile |= candidates[at].worthwhile || candidates[at].blob != bin.first->blob;
            size += candidates[at].size;
            bin.count++;
        }
        if (!worthwhile)
            continue;
        struct bin *added = VEC_PUSH(&compaction->bins);
        if (!added)
            return fail_memory();
        /* Bins of small packs are shuffled, so that collectors that run at once share them out. */
        struct bin *place = added;
        if (bin.first->size < PACK_SMALL_SIZE)
            place -= runtime_id(compaction->collector->cas->runtime) % compaction->bins.count;
        *added = *place;
        *place = bin;
    }
    return 0;
}

/* A bin's packs, each rebuilt apart. */
struct rebuilding {
    const struct bin *bin;
    struct swap *parts;
};

static int rebuild_candidate(void *context, size_t index)
{
    const struct rebuilding *rebuilding = context;
    const struct candidate *candidate = &rebuilding->bin->first[index];
    struct swap *part = &rebuilding->parts[index];
    struct pack_set packs = {part->cas, .uncached = true};
    const struct pack *pack = NULL;
    int rc = pack_set_get(&packs, candidate->id, &pack);
    /* Another collector may have merged it since it was weighed. */
    if (!rc && (candidate->worthwhile || pack->row.blob == candidate->blob))
        rc = swap_add(part, pack, &(struct rebuild_plan){candidate->recompress});
    pack_set_free(&packs);
    return is_lost(rc) ? 0 : rc;
}

static int rebuild_bin(const struct bin *bin, struct swap *swap)
{
    if (bin->count == 1)
        return rebuild_candidate(&(struct rebuilding){bin, swap}, 0);
    struct swap *parts = calloc(bin->count, sizeof *parts);
    if (!parts)
        return fail_memory();
    for (size_t i = 0; i < bin->count; i++)
        parts[i].cas = swap->cas;
    /* The cores are busy with other bins, so only waiting is worth more threads. */
    bool waits = backend_traits(swap->cas->backend).remote && !bin->first->recompress;
    int rc = pool_for_each(swap->cas->waiters, waits ? UPKEEP_WIDTH : 1, bin->count,
                           rebuild_candidate, &(struct rebuilding){bin, parts});
    for (size_t i = 0; i < bin->count; i++) {
        if (!rc)
            rc = swap_absorb(swap, &parts[i]);
        swap_free(&parts[i]);
    }
    free(parts);
    return rc;
}

static int rewrite_bin(void *context, size_t index)
{
    const struct compaction *compaction = context;
    const struct bin *bin = &compaction->bins.items[index];
    struct collector *collector = compaction->collector;
    struct swap swap = {collector->cas};
    int rc = rebuild_bin(bin, &swap);
    if (!rc)
        rc = swap_commit(&swap, &collector->blobs);
    collector->packs_rewritten += swap.landed;
    swap_free(&swap);
    /* The packs stay listed, and a smaller one may still fit. */
    if (rc == -ENOSPC || rc == -EDQUOT)
        rc = 0;
    return rc ? rc : collector->watcher->advance(collector->watcher, bin->count, 0);
}

int collector_rewrite(struct collector *collector, bool all)
{
    struct cas *cas = collector->cas;
    struct compaction compaction = {collector};
    int rc = list_candidates(&compaction, all);
    if (!rc)
        rc = pool_for_each(cas->waiters, UPKEEP_WIDTH, compaction.candidates.count, weigh,
                           &compaction);
    if (!rc)
        rc = fill_bins(&compaction);
    for (size_t i = 0; !rc && i < compaction.bins.count; i++)
        rc = collector->watcher->advance(collector->watcher, 0, compaction.bins.items[i].count);
    if (!rc)
        rc = pool_for_each(cas->waiters, cas->runtime->threads, compaction.bins.count, rewrite_bin,
                           &compaction);
    collector->packs_locked = max_u64(collector->packs_locked, compaction.locked);
    VEC_FREE(&compaction.candidates);
    VEC_FREE(&compaction.bins);
    return rc;
}
