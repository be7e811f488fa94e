/* Extents, and the encoding of a node. */
#include "object/manifest.h"

/* A side starts with one of these, or with SOURCE_EARLIER plus the index of an earlier source. */
enum source_tag {
    SOURCE_NONE,
    SOURCE_NEW,
    SOURCE_NEW_SOLE,
    SOURCE_EARLIER
};

/* The distinct pairs of holder and recipe that a node has named so far. */
struct sources {
    const struct reference *items[SIDES * NODE_MAX];
    size_t count;
};

struct extent extent_part(const struct extent *extent, uint64_t skip, uint64_t size)
{
    struct extent part = *extent;
    part.size = size;
    for (int side = 0; side < SIDES; side++)
        if (part.side[side].holder)
            part.side[side].offset += skip;
    return part;
}

static bool same_source(const struct reference *a, const struct reference *b)
{
    return a->holder == b->holder && slice_equal(a->recipe, b->recipe);
}

bool reference_continues(const struct reference *first, uint64_t distance,
                         const struct reference *next)
{
    return same_source(first, next) && (!first->holder || first->offset + distance == next->offset);
}

void extent_append(struct scope *scope, extent_list *list, const struct extent *extent)
{
    if (!extent->size)
        return;
    struct extent *last = list->count ? &list->items[list->count - 1] : NULL;
    if (last && !last->page && !extent->page &&
        reference_continues(&last->side[SIDE_LOCAL], last->size, &extent->side[SIDE_LOCAL]) &&
        reference_continues(&last->side[SIDE_CHUNKED], last->size, &extent->side[SIDE_CHUNKED])) {
        last->size += extent->size;
        return;
    }
    last = SCOPE_PUSH(scope, list);
    if (last)
        *last = *extent;
}

struct usage extents_usage(const struct extent *extents, size_t count)
{
    struct usage usage = {0};
    for (size_t i = 0; i < count; i++) {
        const struct extent *extent = &extents[i];
        uint64_t local = extent->side[SIDE_LOCAL].holder ? extent->size : 0;
        uint64_t chunked = extent->side[SIDE_CHUNKED].holder ? extent->size : 0;
        usage.local += extent->below.local + local;
        usage.chunked += extent->below.chunked + chunked;
        usage.dirty += extent->below.dirty + (chunked ? 0 : local);
    }
    return usage;
}

static void encode_side(const struct reference *side, struct sources *sources, struct buf *out)
{
    if (!side->holder) {
        buf_put_varint(out, SOURCE_NONE);
        return;
    }
    size_t index = 0;
    while (index < sources->count && !same_source(sources->items[index], side))
        index++;
    if (index < sources->count) {
        buf_put_varint(out, SOURCE_EARLIER + index);
    } else {
        sources->items[sources->count++] = side;
        buf_put_varint(out, side->sole ? SOURCE_NEW_SOLE : SOURCE_NEW);
        buf_put_u64(out, side->holder);
        buf_put_sized(out, side->recipe);
    }
    buf_put_varint(out, side->offset);
}

static void decode_side(struct cursor *in, struct sources *sources, struct reference *side)
{
    uint64_t tag = cursor_varint_max(in, SOURCE_EARLIER + sources->count - 1);
    if (tag == SOURCE_NONE || in->failed)
        return;
    if (tag >= SOURCE_EARLIER) {
        *side = *sources->items[tag - SOURCE_EARLIER];
    } else {
        sources->items[sources->count++] = side;
        side->sole = tag == SOURCE_NEW_SOLE;
        side->holder = cursor_u64(in);
        side->recipe = cursor_sized(in);
        in->failed |= !side->holder;
    }
    side->offset = cursor_varint_max(in, MANIFEST_SPAN);
}

struct slice manifest_encode(struct scope *scope, unsigned level, const struct extent *extents,
                             size_t count)
{
    struct sources sources = {0};
    struct buf out = {0};
    if (count && extent_is_hole(&extents[count - 1]))
        count--;
    if (count)
        buf_put_u8(&out, (uint8_t)level);
    for (size_t i = 0; i < count; i++) {
        const struct extent *extent = &extents[i];
        buf_put_varint(&out, extent->size);
        if (level) {
            buf_put_u64(&out, extent->page);
            buf_put_varint(&out, extent->below.local);
            buf_put_varint(&out, extent->below.chunked);
            buf_put_varint(&out, extent->below.dirty);
        } else {
            encode_side(&extent->side[SIDE_LOCAL], &sources, &out);
            encode_side(&extent->side[SIDE_CHUNKED], &sources, &out);
        }
    }
    return scope_take(scope, &out);
}

int manifest_decode(struct slice bytes, uint64_t span, struct node *node)
{
    struct sources sources;
    struct cursor in = CURSOR(bytes);
    sources.count = 0;
    node->count = 0;
    node->level = bytes.size ? cursor_u8(&in) : 0;
    in.failed |= node->level > LEVEL_MAX;
    while (in.rest.size && !in.failed && node->count < NODE_MAX) {
        struct extent *extent = &node->extents[node->count++];
        *extent = (struct extent){.size = cursor_varint_max(&in, span)};
        in.failed |= !extent->size;
        span -= extent->size;
        if (node->level) {
            extent->page = cursor_u64(&in);
            extent->below.local = cursor_varint_max(&in, extent->size);
            extent->below.chunked = cursor_varint_max(&in, extent->size);
            extent->below.dirty = cursor_varint_max(&in, extent->size);
        } else {
            decode_side(&in, &sources, &extent->side[SIDE_LOCAL]);
            decode_side(&in, &sources, &extent->side[SIDE_CHUNKED]);
        }
    }
    if (span)
        node->extents[node->count++] = (struct extent){.size = span};
    return cursor_finish(&in, "a manifest");
}
