/* Builds one tree of a recipe from the bottom up. Nodes end where a fingerprint says so, so that
 * versions share the nodes over the chunks that they share. */
#ifndef HAPAX_CAS_TREE_BUILDER_H
#define HAPAX_CAS_TREE_BUILDER_H

#include "cas/segment.h"

struct tree_level {
    struct node open;
    uint32_t chunks; /* under the open node */
};

struct tree_builder {
    VEC(struct tree_level) levels;
    bool root_only; /* the stream is short enough for all its runs to be in the root */
};

/* Adds a chunk that has its address. A node that this ends becomes a chunk of `nodes`. */
int tree_builder_add(struct tree_builder *builder, const struct chunk *chunk,
                     struct segment *nodes);

/* Once every node so far has been added back: ends the lowest open node, unless it is the root. */
int tree_builder_close_level(struct tree_builder *builder, enum tree tree, struct segment *nodes);

/* What is left when no level can be closed. It stays the builder's. */
struct node tree_builder_root(const struct tree_builder *builder);

void tree_builder_free(struct tree_builder *builder);

/* Makes the bytes that were appended to `nodes` from `at` on a chunk, like *shape. */
int segment_add_node(struct segment *nodes, size_t at, const struct chunk *shape);

#endif
