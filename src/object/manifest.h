/*
 * A manifest says where an object's bytes are. It is a tree of extents: the root lies in the
 * object's row, and the other nodes are pages, rows of the same shard.
 *
 * 1. A manifest spans MANIFEST_SPAN bytes, and is a hole from the object's size on. So every
 * change, a truncation too, replaces ranges and moves none.
 * 2. A page never changes and its id is never reused, so a cached one is right for ever.
 * 3. A root or page is one user of each page and each holder that it names.
 */
#ifndef HAPAX_OBJECT_MANIFEST_H
#define HAPAX_OBJECT_MANIFEST_H

#include "cas/write.h"
#include "object/record.h"

#define MANIFEST_SPAN ((uint64_t)1 << 62)
#define NODE_MAX 32
#define ROOT_MAX 8
#define LEVEL_MAX 12

enum side {
    SIDE_LOCAL,
    SIDE_CHUNKED,
    SIDES
};

struct reference {
    uint64_t holder; /* 0: the extent lacks this side */
    struct slice recipe;
    uint64_t offset;
    bool sole; /* the holder holds no other recipe */
};

struct usage {
    uint64_t local;
    uint64_t chunked;
    uint64_t dirty;
};

/* In a leaf, bytes on one side or both; above, a page. With none of these it is a hole. */
struct extent {
    uint64_t size;
    struct reference side[SIDES];
    uint64_t page;
    struct usage below; /* of the page */
};

typedef VEC(struct extent) extent_list;

/* An extent of a leaf, and where it lies. */
struct piece {
    uint64_t offset;
    struct extent extent;
};

typedef VEC(struct piece) piece_list;

struct node {
    unsigned level; /* 0: a leaf */
    size_t count;
    struct extent extents[NODE_MAX + 1];
};

static inline bool extent_is_hole(const struct extent *extent)
{
    return !extent->page && !extent->side[SIDE_LOCAL].holder && !extent->side[SIDE_CHUNKED].holder;
}

/* The side asked for, or else the other. */
static inline const struct reference *extent_side(const struct extent *extent, enum side wanted)
{
    return &extent->side[extent->side[wanted].holder ? wanted : !wanted];
}

struct extent extent_part(const struct extent *extent, uint64_t skip, uint64_t size);
/* Joins it to the last one if it goes on from there. */
void extent_append(struct scope *scope, extent_list *list, const struct extent *extent);
/* Whether `next` is what lies `distance` bytes into `first`. */
bool reference_continues(const struct reference *first, uint64_t distance,
                         const struct reference *next);
struct usage extents_usage(const struct extent *extents, size_t count);

/* A hole at the end is left out, and comes back from the span. No bytes at all are one hole. */
struct slice manifest_encode(struct scope *scope, unsigned level, const struct extent *extents,
                             size_t count);
int manifest_decode(struct slice bytes, uint64_t span, struct node *node); /* points into bytes */

/* ESTALE if one is missing. An id of 0 is passed over. */
int pages_load(struct scope *scope, struct shard shard, const uint64_t *ids, struct slice *pages,
               size_t count);
/* Decodes the page of one of parent's extents. */
int page_decode(struct slice page, const struct node *parent, size_t index, struct node *node);

/* Shows the extents of a range in order, cut to fit. What it shows lasts until it returns. */
typedef int piece_fn(void *context, const struct piece *piece);
int manifest_walk(struct hapax_store *store, struct shard shard, struct slice root, uint64_t offset,
                  uint64_t size, piece_fn *each, void *context);

/* The same into a list that lasts as long as the scope. It stops at `limit` pieces, unless 0. */
int manifest_collect(struct scope *scope, struct shard shard, struct slice root, uint64_t offset,
                     uint64_t size, size_t limit, piece_list *pieces);

/* The same, appended without their offsets. */
int manifest_extents(struct scope *scope, struct shard shard, struct slice root, uint64_t offset,
                     uint64_t size, extent_list *extents);

#endif
