#include "cas/recipe.h"

#include "cas/read.h"

#define LOOK_BACK_MAX 127
#define SEAL_PURPOSE slice_of_text("recipe")

/* How many runs ago the same pack was named; 0 if not lately. */
static size_t runs_since_pack(const struct node *node, size_t index)
{
    const struct run *runs = node->runs.items;
    for (size_t back = 1; back <= index && back <= LOOK_BACK_MAX; back++)
        if (runs[index - back].count && runs[index - back].first.pack == runs[index].first.pack)
            return back;
    return 0;
}

void node_encode(const struct node *node, enum tree tree, struct buf *out)
{
    buf_put_varint(out, node->level);
    buf_put_varint(out, node->runs.count);
    for (size_t i = 0; i < node->runs.count; i++) {
        const struct run *run = &node->runs.items[i];
        buf_put_varint(out, run->count);
        buf_put_varint(out, run->bytes);
        if (tree == TREE_SPANS)
            buf_put_varint(out, run->side);
        if (!run->count)
            continue;
        size_t back = runs_since_pack(node, i);
        buf_put_varint(out, back);
        if (!back)
            buf_put_u64(out, run->first.pack);
        buf_put_varint(out, run->first.ordinal);
        buf_put_u64(out, run->check);
    }
}

int node_decode(struct cursor *cursor, enum tree tree, struct node *node)
{
    node->level = (unsigned)cursor_varint_max(cursor, TREE_LEVELS_MAX - 1);
    uint64_t count = cursor_varint_max(cursor, cursor->rest.size);
    bool single = node->level || tree == TREE_SPANS;
    uint64_t total = 0;
    for (size_t i = 0; i < count && !cursor->failed; i++) {
        struct run *run = VEC_PUSH(&node->runs);
        if (!run)
            return fail_memory();
        run->count = (uint32_t)cursor_varint_max(cursor, PACK_CHUNKS_MAX);
        run->bytes = cursor_varint_max(cursor, STREAM_SIZE_MAX - total);
        run->side = tree == TREE_SPANS ? cursor_varint_max(cursor, run->bytes) : 0;
        total += run->bytes;
        cursor->failed |= !run->bytes || (single && run->count != 1);
        if (!run->count)
            continue;
        size_t back = cursor_varint_max(cursor, i);
        run->first.pack = back ? node->runs.items[i - back].first.pack : cursor_u64(cursor);
        run->first.ordinal = (uint32_t)cursor_varint_max(cursor, PACK_CHUNKS_MAX - run->count);
        run->check = cursor_u64(cursor);
    }
    return cursor->failed ? fail(EBADMSG, "a node of the recipe is damaged") : 0;
}

struct run node_total(const struct node *node)
{
    struct run total = {0};
    VEC_EACH (run, &node->runs) {
        total.bytes += run->bytes;
        total.side += run->side;
    }
    return total;
}

/* The roots are sealed, since the length of a short run is the length of a chunk. */
int recipe_encode(struct cas *cas, const struct domain *domain, const struct recipe *recipe,
                  struct buf *out)
{
    struct buf roots = {0};
    for (int tree = 0; tree < (recipe->has_spans ? TREE_COUNT : 1); tree++)
        node_encode(&recipe->roots[tree], (enum tree)tree, &roots);
    buf_put_varint(out, recipe->size);
    int rc = buf_status(&roots);
    if (!rc)
        rc = domain_seal(cas, domain, SEAL_PURPOSE, buf_slice(&roots), out);
    buf_free(&roots);
    return rc;
}

static bool adds_up(const struct recipe *recipe)
{
    uint64_t data = node_total(&recipe->roots[TREE_DATA]).bytes;
    uint64_t side = node_total(&recipe->roots[TREE_SIDE]).bytes;
    struct run spans = node_total(&recipe->roots[TREE_SPANS]);
    return data + side == recipe->size &&
           (!recipe->has_spans || (spans.bytes == recipe->size && spans.side == side));
}

int recipe_decode(const struct domain *domain, struct slice bytes, struct recipe *recipe)
{
    struct cursor cursor = CURSOR(bytes);
    struct buf roots = {0};
    *recipe = (struct recipe){cursor_varint_max(&cursor, STREAM_SIZE_MAX)};
    int rc = domain_unseal(domain, SEAL_PURPOSE, cursor.rest, &roots);
    cursor.rest = buf_slice(&roots);
    if (!rc)
        rc = node_decode(&cursor, TREE_DATA, &recipe->roots[TREE_DATA]);
    recipe->has_spans = cursor.rest.size > 0;
    for (int tree = TREE_SIDE; !rc && recipe->has_spans && tree < TREE_COUNT; tree++)
        rc = node_decode(&cursor, (enum tree)tree, &recipe->roots[tree]);
    cursor.failed |= !adds_up(recipe);
    if (!rc)
        rc = cursor_finish(&cursor, "the recipe");
    buf_free(&roots);
    if (rc)
        recipe_free(recipe);
    return rc;
}

void recipe_free(struct recipe *recipe)
{
    for (int tree = 0; tree < TREE_COUNT; tree++)
        VEC_FREE(&recipe->roots[tree].runs);
}

int recipe_size(struct slice recipe, uint64_t *size)
{
    struct cursor cursor = CURSOR(recipe);
    *size = cursor_varint_max(&cursor, STREAM_SIZE_MAX);
    return cursor.failed ? fail(EBADMSG, "the recipe is damaged") : 0;
}
