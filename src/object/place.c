#include "object/place.h"

#include "object/fetch.h"
#include "object/spares.h"
#include "object/splice.h"

#define RANGES_AT_ONCE 8192

typedef VEC(struct recipe_range) range_list;

/* Gathers reads into a window, and passes each full one to a stream. */
struct transfer {
    struct scope *scope;
    const struct domain *domain;
    struct cas_writer *stream;
    const struct reference *from;
    uint8_t *window;
    size_t capacity, used;
    read_list reads;
    struct pacer *pacer;
};

int placement_set_mode(struct cas *cas, const struct bucket *bucket, enum write_mode mode,
                       struct placement *placement)
{
    int rc = class_by_id(cas, placement->storage_class, &placement->write.storage_class);
    placement->write.mode = mode;
    if (rc == 0 && bucket && mode == WRITE_SHARED)
        placement->write.storage_class = bucket_chunk_class(bucket, placement->write.storage_class);
    return rc;
}

int placement_for(struct cas *cas, const struct bucket *bucket, const struct content *content,
                  bool verify, struct placement *placement)
{
    enum hapax_mode mode = bucket ? bucket->public.config.mode : HAPAX_MODE_INLINE;
    *placement = (struct placement){
        .write.verify = verify,
        .storage_class = content->storage_class,
        .may_share = mode != HAPAX_MODE_OFF && !content->is_unshared,
    };
    int rc = domain_by_id(cas, content->domain, &placement->write.domain);
    if (rc == 0)
        rc = domain_check_key(placement->write.domain);
    bool chunked = placement->may_share && mode == HAPAX_MODE_INLINE;
    return rc != 0
               ? rc
               : placement_set_mode(cas, bucket, chunked ? WRITE_SHARED : WRITE_LOCAL, placement);
}

bool entry_may_share(const struct entry *entry)
{
    return entry->bucket->public.config.mode != HAPAX_MODE_OFF &&
           !entry->record.content.is_unshared;
}

int check_may_share(const struct entry *entry)
{
    if (entry_may_share(entry))
        return 0;
    return fail_because(
        ENOTSUP, HAPAX_REASON_NEVER_SHARED, "'%s/%.*s' is never shared: %s", NAME_OF(entry),
        entry->record.content.is_unshared ? "it was written so" : "its bucket's mode is off");
}

struct extent extent_written(const struct placement *placement, const struct holder *holder,
                             struct slice recipe, uint64_t size)
{
    struct extent extent = {.size = size};
    extent.side[placement->write.mode == WRITE_SHARED ? SIDE_CHUNKED : SIDE_LOCAL] =
        (struct reference){holder_id(holder), recipe, 0, true};
    return extent;
}

static int finish_stream(struct scope *scope, struct cas_writer *stream, int rc,
                         struct slice *recipe, uint64_t *stored_bytes)
{
    struct buf out = {0};
    uint64_t stored = 0;
    if (rc == 0)
        rc = cas_writer_finish(stream, &out, &stored);
    cas_writer_close(stream);
    *recipe = scope_take(scope, &out);
    *stored_bytes += stored;
    return rc != 0 ? rc : scope_status(scope);
}

int place_bytes(struct scope *scope, const struct placement *placement, struct holder *holder,
                struct slice bytes, struct extent *extent, uint64_t *stored_bytes)
{
    struct cas_writer *stream = NULL;
    struct slice recipe;
    int rc = cas_writer_open(scope->store->cas, &placement->write, holder, &stream);
    if (rc == 0)
        rc = cas_write(stream, bytes);
    rc = finish_stream(scope, stream, rc, &recipe, stored_bytes);
    *extent = extent_written(placement, holder, recipe, bytes.size);
    return rc;
}

int ranges_compare(const void *left, const void *right)
{
    const struct recipe_range *a = left, *b = right;
    int order = a->recipe.data == b->recipe.data ? 0 : slice_compare(a->recipe, b->recipe);
    return order ? order : compare_u64(a->offset, b->offset);
}

bool range_absorb(struct recipe_range *range, const struct recipe_range *next)
{
    if (!slice_equal(range->recipe, next->recipe) || next->offset < range->offset ||
        next->offset > range->offset + range->size)
        return false;
    range->size = max_u64(range->size, next->offset + next->size - range->offset);
    return true;
}

/* Scattered writes name one recipe in many places, and each range costs a walk of it. */
static void gather_ranges(struct scope *scope, const extent_list *extents, range_list *ranges)
{
    size_t count = 0;
    for (size_t i = 0; i < SIDES * extents->count; i++) {
        const struct extent *extent = &extents->items[i / SIDES];
        const struct reference *from = &extent->side[i % SIDES];
        struct recipe_range *range = from->holder ? SCOPE_PUSH(scope, ranges) : NULL;
        if (range)
            *range = (struct recipe_range){from->recipe, from->offset, extent->size};
    }
    VEC_SORT(ranges, ranges_compare);
    VEC_EACH (next, ranges)
        if (!count || !range_absorb(&ranges->items[count - 1], next))
            ranges->items[count++] = *next;
    ranges->count = count;
}

int place_hold(struct scope *scope, const struct domain *domain, struct holder *holder,
               extent_list *extents)
{
    range_list ranges = {0};
    gather_ranges(scope, extents, &ranges);
    int rc = scope_status(scope);
    bool sole =
        !ranges.count || slice_equal(ranges.items[0].recipe, ranges.items[ranges.count - 1].recipe);
    for (size_t done = 0; rc == 0 && done < ranges.count; done += RANGES_AT_ONCE)
        rc = cas_hold(scope->store->cas, domain, ranges.items + done,
                      min_u64(RANGES_AT_ONCE, ranges.count - done), holder);
    for (size_t i = 0; rc == 0 && i < SIDES * extents->count; i++) {
        struct reference *held = &extents->items[i / SIDES].side[i % SIDES];
        if (held->holder)
            *held = (struct reference){holder_id(holder), held->recipe, held->offset, sole};
    }
    return rc;
}

static int flush_window(struct transfer *transfer)
{
    struct slice bytes = SLICE(transfer->window, transfer->used);
    if (!bytes.size)
        return 0;
    int rc = transfer->pacer ? transfer->pacer->pace(transfer->pacer, bytes.size) : 0;
    if (rc == 0)
        rc = cas_read(transfer->scope->store->cas, transfer->domain, transfer->reads.items,
                      transfer->reads.count);
    transfer->used = transfer->reads.count = 0;
    return rc != 0 ? rc : cas_write(transfer->stream, bytes);
}

static int transfer_run(void *context, uint64_t offset, uint64_t size, bool is_hole)
{
    struct transfer *transfer = context;
    if (is_hole) {
        int rc = flush_window(transfer);
        return rc != 0 ? rc : cas_write_zeros(transfer->stream, size);
    }
    for (uint64_t done = 0; done < size;) {
        size_t step = min_u64(size - done, transfer->capacity - transfer->used);
        struct cas_read *read = SCOPE_PUSH(transfer->scope, &transfer->reads);
        if (!read)
            return fail_memory();
        *read = (struct cas_read){transfer->from->recipe, transfer->from->offset + offset + done,
                                  step, transfer->window + transfer->used};
        transfer->used += step;
        done += step;
        int rc = transfer->used == transfer->capacity ? flush_window(transfer) : 0;
        if (rc != 0)
            return rc;
    }
    return 0;
}

int place_afresh(struct scope *scope, const struct domain *from, const extent_list *extents,
                 const struct placement *to, struct holder *holder, struct extent *extent,
                 uint64_t *stored_bytes)
{
    struct cas *cas = scope->store->cas;
    uint64_t size = 0;
    VEC_EACH (part, extents)
        size += part->size;
    struct transfer transfer = {scope, from, .capacity = min_u64(size + 1, READ_WINDOW),
                                .pacer = to->pacer};
    transfer.window = malloc(transfer.capacity);
    int rc = transfer.window ? cas_writer_open(cas, &to->write, holder, &transfer.stream)
                             : fail_memory();
    for (size_t i = 0; rc == 0 && i < extents->count; i++) {
        struct piece piece = {0, extents->items[i]};
        transfer.from = extent_side(&extents->items[i], SIDE_LOCAL);
        rc = extent_map(cas, from, &piece, transfer_run, &transfer);
    }
    if (rc == 0)
        rc = flush_window(&transfer);
    free(transfer.window);
    struct slice recipe;
    rc = finish_stream(scope, transfer.stream, rc, &recipe, stored_bytes);
    *extent = extent_written(to, holder, recipe, size);
    return rc;
}

int place_extents(struct scope *scope, const struct placement *from, const struct placement *to,
                  struct holder *holder, extent_list *extents, uint64_t *stored_bytes)
{
    bool shares = from->may_share && to->may_share && from->storage_class == to->storage_class &&
                  from->write.domain->id == to->write.domain->id;
    if (!extents->count)
        return 0;
    int rc = shares ? place_hold(scope, to->write.domain, holder, extents) : -EAGAIN;
    if (rc != -EAGAIN)
        return rc;
    struct extent whole;
    rc = place_afresh(scope, from->write.domain, extents, to, holder, &whole, stored_bytes);
    if (rc != 0)
        return rc;
    extents->items[0] = whole;
    extents->count = 1;
    /* A hold that failed may have got part of the way. */
    extents->items[0].side[SIDE_LOCAL].sole = extents->items[0].side[SIDE_CHUNKED].sole = !shares;
    return 0;
}

uint64_t extents_lineage(const extent_list *extents)
{
    uint64_t lineage = 0;
    VEC_EACH (extent, extents) {
        const struct reference *from = extent_side(extent, SIDE_CHUNKED);
        lineage = mix_u64(mix_u64(lineage + from->offset) + extent->size);
        if (from->holder)
            lineage = hash_quick(from->recipe, lineage);
    }
    return lineage;
}

void extents_as_chunked(extent_list *extents)
{
    VEC_EACH (extent, extents) {
        extent->side[SIDE_CHUNKED] = *extent_side(extent, SIDE_CHUNKED);
        extent->side[SIDE_LOCAL] = (struct reference){0};
    }
}

int unpack_tiny(struct change *change, const struct entry *where, const struct placement *placement,
                struct slice data, struct content *content)
{
    struct open_holder *holder;
    struct extent extent;
    uint64_t stored = 0;
    content->is_tiny = false;
    if (!data.size)
        return 0;
    int rc = scope_holder(change->scope, where, &holder);
    if (rc == 0)
        rc = place_bytes(change->scope, placement, holder->holder, data, &extent, &stored);
    if (rc != 0)
        return rc;
    change_publish(change, holder);
    content->lineage = runtime_id(change->scope->store->runtime);
    return manifest_build(change, &extent, 1, &content->root);
}
