#include "object/merge.h"

#define PAGE_MIN 8
#define PAGE_MAX 500
#define ROWS_IN_MEMORY 65536 /* in all lanes together */

/* One tag of one shard. */
struct lane {
    struct scan scan;
    size_t next;
    struct buf after;
};

struct merge {
    struct scope *scope;
    struct lane *lanes;
    struct scan *scans;
    size_t count;
    size_t page_max;
    struct lane **heap; /* of the lanes that have a row, least first */
    size_t heap_size;
    bool in_order; /* but for the top, whose row was the last shown */
};

static void close_merge(void *argument)
{
    struct merge *merge = argument;
    for (size_t i = 0; i < merge->count; i++) {
        scan_free(&merge->lanes[i].scan);
        buf_free(&merge->lanes[i].after);
    }
}

struct merge *merge_open(struct scope *scope, struct layout layout, struct slice tags,
                         struct slice prefix, uint64_t expected)
{
    size_t count = layout.shards * tags.size;
    struct merge *merge = scope_alloc(scope, sizeof *merge);
    if (!merge)
        return NULL;
    merge->scope = scope;
    merge->lanes = scope_alloc(scope, count * sizeof *merge->lanes);
    merge->scans = scope_alloc(scope, count * sizeof *merge->scans);
    merge->heap = scope_alloc(scope, count * sizeof(struct lane *));
    if (scope->failed)
        return NULL;
    merge->count = count;
    merge->page_max = max_u64(PAGE_MIN, min_u64(PAGE_MAX, ROWS_IN_MEMORY / count));
    uint64_t share = expected ? min_u64(expected, UINT32_MAX) / layout.shards : PAGE_MAX;
    for (size_t i = 0; i < count; i++)
        merge->lanes[i].scan = (struct scan){
            .shard = {layout.table, (uint32_t)(i / tags.size)},
            .prefix = tagged_key(scope, tags.data[i % tags.size], prefix),
            .limit = min_u64(merge->page_max, share + share / 2 + PAGE_MIN),
            .more = true,
        };
    return scope_defer(scope, close_merge, merge) < 0 || scope->failed ? NULL : merge;
}

static bool has_row(const struct lane *lane)
{
    return lane->next < lane->scan.rows.count;
}

static struct slice position_of(const struct lane *lane)
{
    return slice_after(lane->scan.rows.items[lane->next].key, 1);
}

void merge_skip(struct merge *merge, int tag, struct slice position)
{
    merge->in_order = false;
    for (size_t i = 0; i < merge->count; i++) {
        struct lane *lane = &merge->lanes[i];
        if (tag && lane->scan.prefix.data[0] != tag)
            continue;
        size_t before = lane->next;
        while (has_row(lane) && slice_compare(position_of(lane), position) <= 0)
            lane->next++;
        if (has_row(lane) || (lane->after.size &&
                              slice_compare(slice_after(buf_slice(&lane->after), 1), position) > 0))
            continue;
        /* Most of a page was read for nothing, and the next may be too. */
        if (lane->next - before > lane->scan.limit / 2)
            lane->scan.limit = PAGE_MIN;
        buf_clear(&lane->after);
        buf_put_u8(&lane->after, lane->scan.prefix.data[0]);
        buf_put(&lane->after, position);
    }
}

static bool is_hungry(const struct lane *lane)
{
    return !has_row(lane) && lane->scan.more;
}

static int fill_lanes(struct merge *merge)
{
    size_t count = 0;
    for (size_t i = 0; i < merge->count; i++) {
        struct lane *lane = &merge->lanes[i];
        if (lane->after.failed)
            return fail_memory();
        lane->scan.after = buf_slice(&lane->after);
        if (is_hungry(lane))
            merge->heap[count++] = lane;
    }
    for (size_t i = 0; i < count; i++)
        merge->scans[i] = merge->heap[i]->scan;
    int rc = count ? backend_scan(merge->scope->store->backend, merge->scans, count) : 0;
    for (size_t i = 0; i < count; i++) {
        struct lane *lane = merge->heap[i];
        lane->scan = merge->scans[i];
        lane->scan.limit = min_u64(2 * lane->scan.limit, merge->page_max);
        lane->next = 0;
        if (rc == 0 && lane->scan.more) {
            buf_clear(&lane->after);
            buf_put(&lane->after, lane->scan.rows.items[lane->scan.rows.count - 1].key);
        }
    }
    return rc;
}

static void sift_down(struct merge *merge, size_t at)
{
    struct lane **heap = merge->heap;
    for (size_t child; (child = 2 * at + 1) < merge->heap_size; at = child) {
        if (child + 1 < merge->heap_size &&
            slice_compare(position_of(heap[child + 1]), position_of(heap[child])) < 0)
            child++;
        if (slice_compare(position_of(heap[at]), position_of(heap[child])) <= 0)
            return;
        struct lane *lower = heap[child];
        heap[child] = heap[at];
        heap[at] = lower;
    }
}

int merge_next(struct merge *merge, struct row *row, struct shard *shard)
{
    if (merge->in_order && has_row(merge->heap[0])) {
        sift_down(merge, 0);
    } else {
        int rc = fill_lanes(merge);
        if (rc != 0)
            return rc;
        merge->heap_size = 0;
        for (size_t i = 0; i < merge->count; i++)
            if (has_row(&merge->lanes[i]))
                merge->heap[merge->heap_size++] = &merge->lanes[i];
        for (size_t i = merge->heap_size / 2; i-- > 0;)
            sift_down(merge, i);
    }
    merge->in_order = merge->heap_size > 0;
    if (!merge->heap_size)
        return 0;
    struct lane *least = merge->heap[0];
    *row = least->scan.rows.items[least->next++];
    *shard = least->scan.shard;
    return 1;
}
