/*
 * A recipe is a tree of nodes that list runs of addresses. Its root is in the recipe itself; the
 * other nodes are chunks. A recipe with spans has three trees: two streams, and a table that says
 * how they take turns.
 */
#ifndef HAPAX_CAS_RECIPE_H
#define HAPAX_CAS_RECIPE_H

#include "cas/domain.h"
#include "cas/ordinals.h"

#define TREE_LEVELS_MAX 16
#define STREAM_SIZE_MAX ((uint64_t)INT64_MAX)

enum tree {
    TREE_DATA,
    TREE_SIDE,  /* an archive's headers */
    TREE_SPANS, /* its chunks are pages of (side bytes, data bytes) pairs */
    TREE_COUNT,
};

/* Consecutive chunks of one pack. Above level 0 it is one chunk: a node of the level below. */
struct run {
    struct address first;
    uint32_t count; /* 0: a hole */
    uint64_t bytes; /* that it stands for */
    uint64_t side;  /* in the tree of spans: how many of those come from the side stream */
    uint64_t check; /* over the chunks' fingerprints, so a wrong address cannot give wrong bytes */
};

static inline uint64_t run_check_add(uint64_t check, const struct fingerprint *fingerprint)
{
    return mix_u64(check + 1) ^ load_u64(fingerprint->bytes);
}

struct node {
    unsigned level;
    VEC(struct run) runs;
};

void node_encode(const struct node *node, enum tree tree, struct buf *out);
int node_decode(struct cursor *cursor, enum tree tree, struct node *node); /* EBADMSG */
struct run node_total(const struct node *node);                            /* its bytes and side */

struct recipe {
    uint64_t size;
    bool has_spans;
    struct node roots[TREE_COUNT];
};

int recipe_encode(struct cas *cas, const struct domain *domain, const struct recipe *recipe,
                  struct buf *out);
int recipe_decode(const struct domain *domain, struct slice bytes, struct recipe *recipe);
void recipe_free(struct recipe *recipe);

#endif
