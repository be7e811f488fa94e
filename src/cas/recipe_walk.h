/* Finds the chunks for a range of a recipe, in O(log n) and the size of the range. */
#ifndef HAPAX_CAS_RECIPE_WALK_H
#define HAPAX_CAS_RECIPE_WALK_H

#include "cas/pack.h"
#include "cas/recipe.h"

struct range {
    uint64_t offset;
    uint64_t size;
};

/* The part of one chunk, or of one hole, that lies in the range. */
struct chunk_part {
    struct address address; /* pack 0: a hole */
    uint32_t chunk_size;
    uint32_t skip;
    uint64_t size;
};

/* A callback's result other than 0 ends the walk and is returned. */
struct recipe_walk {
    struct pack_set *packs;
    const struct recipe *recipe;
    void *context;
    int (*part)(void *context, const struct chunk_part *part);
    /* These may be NULL. `between` is called when the walk uses none of the set's packs. */
    int (*span)(void *context, enum tree stream, uint64_t size);
    int (*node)(void *context, struct address address);
    int (*between)(void *context);
};

/* Shows the spans of a range of the whole in order, and gives the range of each stream that it
 * takes. EBADMSG if it is not within the recipe. */
int walk_spans(const struct recipe_walk *walk, struct range whole, struct range streams[2]);

/* Shows the parts of a range of one stream in order. */
int walk_stream(const struct recipe_walk *walk, enum tree stream, struct range range);

#endif
