/*
 * The fingerprint step. A first pass over a shard's slabs builds its table, and an estimate stops
 * there. A second offers each group's preferred source for merging, and a third all the others.
 *
 * In a group's entry, value is the preferred lineage. Its rank is twice the copies that share it,
 * plus one if it was written inline: other objects can match only such chunks.
 */
#include "job/dedup/merge.h"
#include "job/dedup/steps.h"

/* Past this, sharing that exists already may go unnoticed until an exec looks at it. */
#define LINEAGES_MAX 190000
#define LOOK_AHEAD 32 /* records whose slots are on their way into the cache */

struct grouping {
    struct worker *worker;
    struct slab_reader slabs;
    struct tag_table groups;
    struct tag_table lineages; /* of mixed groups, with their copies */
    struct tallies tallies;
    bool any_mixed;
    size_t waiting_count;
    struct slab_record waiting[LOOK_AHEAD]; /* of which only the numbers last */
    struct merger *merger;
};

/* *entry is NULL if there is no room for it. */
static int find_lineage(struct grouping *grouping, const struct tag_entry *group, uint64_t lineage,
                        struct tag_entry **entry)
{
    uint64_t tag = mix_u64(group->tag + mix_u64(lineage));
    bool full = grouping->lineages.count >= LINEAGES_MAX;
    *entry = full ? tag_table_find(&grouping->lineages, tag, group->size)
                  : tag_table_add(&grouping->lineages, tag, group->size);
    return *entry || full ? 0 : fail_memory();
}

static unsigned rank_of(uint64_t sharers, bool is_inline)
{
    return (unsigned)min_u64(2 * sharers + is_inline, RANK_MAX);
}

static int add_rival(struct grouping *grouping, struct tag_entry *group,
                     const struct slab_record *record)
{
    struct tag_entry *entry;
    int rc = find_lineage(grouping, group, record->lineage, &entry);
    uint32_t sharers = entry ? ++entry->copies : 1;
    grouping->any_mixed = group->is_mixed = true;
    if (sharers > 1)
        tally(&grouping->tallies, HAPAX_DEDUP_ALREADY_SHARED, record->size);
    if (rc < 0 || rank_of(sharers, record->is_inline) <= group->rank)
        return rc;
    rc = find_lineage(grouping, group, group->value, &entry);
    if (entry)
        entry->copies = group->rank / 2;
    group->value = record->lineage;
    group->rank = rank_of(sharers, record->is_inline);
    return rc;
}

static int add_to_group(struct grouping *grouping, const struct slab_record *record)
{
    struct hapax_dedup_tally *singletons = &grouping->tallies.of[HAPAX_DEDUP_SINGLETONS];
    struct tag_entry *group = tag_table_add(&grouping->groups, record->tag, record->size);
    if (!group)
        return fail_memory();
    group->copies += group->copies < UINT32_MAX;
    if (group->copies == 1) {
        tally(&grouping->tallies, HAPAX_DEDUP_SINGLETONS, record->size);
        group->value = record->lineage;
        group->rank = rank_of(1, record->is_inline);
        return 0;
    }
    if (group->copies == 2) {
        singletons->count--;
        singletons->bytes -= record->size;
    }
    tally(&grouping->tallies, HAPAX_DEDUP_DUPLICATES, record->size);
    if (record->lineage != group->value)
        return add_rival(grouping, group, record);
    tally(&grouping->tallies, HAPAX_DEDUP_ALREADY_SHARED, record->size);
    group->rank = rank_of(group->rank / 2 + 1, group->rank % 2);
    return 0;
}

static int add_waiting(struct grouping *grouping)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < grouping->waiting_count; i++)
        rc = add_to_group(grouping, &grouping->waiting[i]);
    grouping->waiting_count = 0;
    return rc;
}

static int add_soon(void *context, const struct slab_record *record)
{
    struct grouping *grouping = context;
    tag_table_prefetch(&grouping->groups, record->tag);
    grouping->waiting[grouping->waiting_count++] = *record;
    return grouping->waiting_count < LOOK_AHEAD ? 0 : add_waiting(grouping);
}

static int offer_source(void *context, const struct slab_record *record)
{
    struct grouping *grouping = context;
    struct tag_entry *group = tag_table_find(&grouping->groups, record->tag, record->size);
    if (!group || group->is_offered || record->lineage != group->value)
        return 0;
    group->is_offered = true;
    return group->is_mixed ? merger_offer(grouping->merger, record, group) : 0;
}

static int offer_target(void *context, const struct slab_record *record)
{
    struct grouping *grouping = context;
    struct tag_entry *group = tag_table_find(&grouping->groups, record->tag, record->size);
    if (!group)
        return 0;
    bool preferred = record->lineage == group->value;
    if (preferred && group->is_offered) {
        group->is_offered = false; /* the same record as in the pass before */
        return 0;
    }
    if (!preferred || (group->is_mixed && !group->has_source))
        return merger_offer(grouping->merger, record, group);
    worker_count(grouping->worker, HAPAX_DEDUP_ALREADY_SHARED, record->size);
    return 0;
}

static int merge_groups(struct grouping *grouping)
{
    slab_record_fn *const passes[] = {offer_source, offer_target};
    int rc = merger_create(grouping->worker, &grouping->merger);
    for (size_t i = 0; rc == 0 && i < COUNT_OF(passes); i++) {
        rc = slab_each(&grouping->slabs, passes[i], grouping);
        if (rc == 0)
            rc = merger_flush(grouping->merger);
    }
    merger_destroy(grouping->merger);
    return rc;
}

static int check_worker(void *worker)
{
    return worker_check(worker);
}

int run_fingerprint_token(struct worker *worker)
{
    const struct dedup_scan *scan = &worker->scan;
    struct grouping grouping = {worker,
                                {worker->store, scan, worker->token.number, check_worker, worker}};
    int rc = slab_reader_open(&grouping.slabs);
    if (rc == 0)
        rc = tag_table_reserve(&grouping.groups,
                               grouping.slabs.spilled / scan->tokens[HAPAX_DEDUP_STEP_FINGERPRINT]);
    if (rc == 0)
        rc = slab_each(&grouping.slabs, add_soon, &grouping);
    if (rc == 0)
        rc = add_waiting(&grouping);
    tag_table_free(&grouping.lineages);

    bool merges = rc == 0 && scan->exec && grouping.any_mixed;
    if (merges) /* it is then counted copy by copy, so that none counts as merged too */
        grouping.tallies.of[HAPAX_DEDUP_ALREADY_SHARED] = (struct hapax_dedup_tally){0};
    grouping.tallies.of[HAPAX_DEDUP_DAMAGED_BLOCKS].count = grouping.slabs.damaged_blocks;
    worker_add(worker, &grouping.tallies);
    if (merges)
        rc = merge_groups(&grouping);
    tag_table_free(&grouping.groups);
    slab_reader_free(&grouping.slabs);
    return rc;
}
