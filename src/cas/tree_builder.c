#include "cas/tree_builder.h"

#define ROOT_RUNS_MAX 4
#define NODE_CHUNKS_MIN 16
#define NODE_CHUNKS_MAX 1024
#define LEAF_CHUNKS_MEAN 256
#define INNER_CHUNKS_MEAN 64

int segment_add_node(struct segment *nodes, size_t at, const struct chunk *shape)
{
    struct chunk *chunk = nodes->bytes.failed ? NULL : VEC_PUSH(&nodes->chunks);
    if (!chunk)
        return fail_memory();
    *chunk = *shape;
    chunk->at = at;
    chunk->entry.size = (uint32_t)(nodes->bytes.size - at);
    return 0;
}

/* Makes sure of the level above, so that this one is never taken for the root again. */
static int end_node(struct tree_builder *builder, unsigned height, enum tree tree,
                    struct segment *nodes)
{
    if (builder->levels.count == height + 1) {
        struct tree_level *above = VEC_PUSH(&builder->levels);
        if (!above)
            return fail_memory();
        above->open.level = height + 1;
    }
    struct tree_level *level = &builder->levels.items[height];
    struct run total = node_total(&level->open);
    size_t at = nodes->bytes.size;
    node_encode(&level->open, tree, &nodes->bytes);
    level->open.runs.count = 0;
    level->chunks = 0;
    struct chunk shape = {
        .tree = tree, .level = (uint8_t)(height + 1), .weight = total.bytes, .side = total.side};
    return segment_add_node(nodes, at, &shape);
}

static bool continues(const struct run *run, const struct chunk *chunk)
{
    if (chunk->fate == FATE_HOLE)
        return !run->count;
    return !chunk->level && chunk->tree != TREE_SPANS && run->count &&
           run->first.pack == chunk->address.pack &&
           run->first.ordinal + run->count == chunk->address.ordinal;
}

int tree_builder_add(struct tree_builder *builder, const struct chunk *chunk, struct segment *nodes)
{
    if (!builder->levels.count && !VEC_PUSH(&builder->levels))
        return fail_memory();
    struct tree_level *level = &builder->levels.items[chunk->level];
    size_t runs = level->open.runs.count;
    struct run *run = runs ? &level->open.runs.items[runs - 1] : NULL;
    if (!run || !continues(run, chunk)) {
        if (!(run = VEC_PUSH(&level->open.runs)))
            return fail_memory();
        run->first = chunk->address;
    }
    run->bytes += chunk->weight;
    run->side += chunk->side;
    if (chunk->fate == FATE_HOLE)
        return 0;
    run->count++;
    run->check = run_check_add(run->check, &chunk->entry.fingerprint);
    level->chunks++;

    uint64_t hash = mix_u64(load_u64(chunk->entry.fingerprint.bytes));
    bool boundary = hash % (chunk->level ? INNER_CHUNKS_MEAN : LEAF_CHUNKS_MEAN) == 0;
    if (builder->root_only || level->chunks < (boundary ? NODE_CHUNKS_MIN : NODE_CHUNKS_MAX))
        return 0;
    return end_node(builder, chunk->level, chunk->tree, nodes);
}

int tree_builder_close_level(struct tree_builder *builder, enum tree tree, struct segment *nodes)
{
    for (unsigned height = 0; height < builder->levels.count; height++) {
        size_t runs = builder->levels.items[height].open.runs.count;
        bool is_top = height + 1 == builder->levels.count;
        if (runs > (is_top ? ROOT_RUNS_MAX : 0))
            return end_node(builder, height, tree, nodes);
    }
    return 0;
}

struct node tree_builder_root(const struct tree_builder *builder)
{
    size_t count = builder->levels.count;
    return count ? builder->levels.items[count - 1].open : (struct node){0};
}

void tree_builder_free(struct tree_builder *builder)
{
    VEC_EACH (level, &builder->levels)
        VEC_FREE(&level->open.runs);
    VEC_FREE(&builder->levels);
}
