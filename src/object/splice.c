#include "object/splice.h"

/* A page with fewer extents takes in its neighbour. */
#define NODE_MIN (NODE_MAX / 4)

struct splice {
    struct change *change;
    const struct piece *next, *end; /* the pieces that are not used up */
};

static uint64_t piece_end(const struct piece *piece)
{
    return piece->offset + piece->extent.size;
}

/* The first piece that ends after `at`; behind the last, one that lies beyond every extent. */
static const struct piece *piece_after(struct splice *splice, uint64_t at)
{
    static const struct piece beyond = {MANIFEST_SPAN};
    while (splice->next < splice->end && piece_end(splice->next) <= at)
        splice->next++;
    return splice->next < splice->end ? splice->next : &beyond;
}

/* Turns extents of one level into pages of even size, which it appends to the level above. */
static void make_pages(struct change *change, unsigned level, extent_list *extents,
                       extent_list *above)
{
    size_t pages = (extents->count + NODE_MAX - 1) / NODE_MAX;
    for (size_t i = 0; i < pages; i++) {
        size_t first = extents->count * i / pages;
        size_t count = extents->count * (i + 1) / pages - first;
        const struct extent *part = extents->items + first;
        struct extent page = {.below = extents_usage(part, count)};
        for (size_t j = 0; j < count; j++)
            page.size += part[j].size;
        if (count > 1 || !extent_is_hole(part))
            page.page = change_add_node(change, level, part, count);
        extent_append(change->scope, above, &page);
    }
    extents->count = 0;
}

static int make_root(struct change *change, unsigned level, extent_list extents, struct slice *root)
{
    for (; extents.count > ROOT_MAX; level++) {
        extent_list above = {0};
        make_pages(change, level, &extents, &above);
        extents = above;
    }
    *root = manifest_encode(change->scope, level, extents.items, extents.count);
    return scope_status(change->scope);
}

static void splice_extent(struct splice *splice, const struct extent *old, uint64_t start,
                          extent_list *out)
{
    uint64_t end = start + old->size;
    for (uint64_t at = start; at < end;) {
        const struct piece *piece = piece_after(splice, at);
        struct extent part;
        if (piece->offset <= at) {
            part = extent_part(&piece->extent, at - piece->offset,
                               min_u64(end, piece_end(piece)) - at);
            for (int side = 0; side < SIDES; side++)
                if (old->side[side].holder != part.side[side].holder)
                    change_mark(splice->change, old->side[side].holder);
        } else {
            part = extent_part(old, at - start, min_u64(end, piece->offset) - at);
        }
        extent_append(splice->change->scope, out, &part);
        at += part.size;
    }
}

/* Which children a piece touches, and of those the pages that no piece covers whole. */
static void plan_children(struct splice splice, const struct node *node, uint64_t at, bool *touched,
                          uint64_t *needed)
{
    for (size_t i = 0; i < node->count; at += node->extents[i++].size) {
        const struct piece *piece = piece_after(&splice, at);
        uint64_t end = at + node->extents[i].size;
        touched[i] = piece->offset < end;
        bool covered = piece->offset <= at && piece_end(piece) >= end;
        needed[i] = touched[i] && !covered ? node->extents[i].page : 0;
    }
}

/* Appends what becomes of a node to out. What is left in *pending belongs behind that, and is one
 * level lower. */
static int splice_node(struct splice *splice, const struct node *node, uint64_t at,
                       extent_list *out, extent_list *pending)
{
    struct change *change = splice->change;
    if (!node->level) {
        for (size_t i = 0; i < node->count; at += node->extents[i++].size)
            splice_extent(splice, &node->extents[i], at, out);
        return 0;
    }

    bool touched[NODE_MAX + 1];
    uint64_t needed[NODE_MAX + 1];
    struct slice pages[NODE_MAX + 1];
    plan_children(*splice, node, at, touched, needed);
    int rc = pages_load(change->scope, change->batch->shard, needed, pages, node->count);
    for (size_t i = 0; rc == 0 && i < node->count; at += node->extents[i++].size) {
        const struct extent *extent = &node->extents[i];
        if (!touched[i]) {
            if (!pending->count || (extent->page && pending->count >= NODE_MIN)) {
                make_pages(change, node->level - 1, pending, out);
                extent_append(change->scope, out, extent);
                continue;
            }
            needed[i] = extent->page;
            rc = pages_load(change->scope, change->batch->shard, &needed[i], &pages[i], 1);
        }
        struct node child;
        extent_list below = {0};
        if (rc == 0)
            rc = page_decode(pages[i], node, i, &child);
        if (rc == 0)
            rc = splice_node(splice, &child, at, pending, &below);
        if (rc == 0 && child.level)
            make_pages(change, child.level - 1, &below, pending);
        if (needed[i])
            change_rewrite_page(change, needed[i], node->level - 1, pages[i]);
    }
    return rc;
}

int manifest_splice(struct change *change, struct slice *root, const struct piece *pieces,
                    size_t count)
{
    if (!count)
        return 0;
    struct splice splice = {change, pieces, pieces + count};
    struct node node;
    extent_list out = {0}, pending = {0};
    int rc = manifest_decode(*root, MANIFEST_SPAN, &node);
    if (rc == 0)
        rc = splice_node(&splice, &node, 0, &out, &pending);
    if (rc != 0)
        return rc;
    if (!node.level)
        return make_root(change, 0, out, root);
    if (!out.count)
        return make_root(change, node.level - 1, pending, root);
    make_pages(change, node.level - 1, &pending, &out);
    return make_root(change, node.level, out, root);
}

int manifest_build(struct change *change, const struct extent *extents, size_t count,
                   struct slice *root)
{
    extent_list joined = {0}, above = {0};
    struct extent rest = {.size = MANIFEST_SPAN};
    for (size_t i = 0; i < count; i++) {
        if (joined.count == NODE_MAX * NODE_MAX)
            make_pages(change, 0, &joined, &above);
        extent_append(change->scope, &joined, &extents[i]);
        rest.size -= extents[i].size;
    }
    extent_append(change->scope, &joined, &rest);
    if (!above.count)
        return make_root(change, 0, joined, root);
    make_pages(change, 0, &joined, &above);
    return make_root(change, 1, above, root);
}
