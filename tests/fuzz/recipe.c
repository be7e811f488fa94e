/* A recipe, and with it the nodes of all three trees. */
#include "cas/recipe.h"
#include "cas/read.h"
#include "fuzz.h"

static const struct domain plain = {1, "plain"};
static const struct domain encrypted = {2, "encrypted", {.encrypt = true}};

static void check_node(const struct node *node, const struct node *again)
{
    REQUIRE(node->level < TREE_LEVELS_MAX && node_total(node).bytes <= STREAM_SIZE_MAX);
    REQUIRE(node->level == again->level && node->runs.count == again->runs.count);
    for (size_t i = 0; i < node->runs.count; i++) {
        const struct run *a = &node->runs.items[i], *b = &again->runs.items[i];
        REQUIRE(a->bytes && a->side <= a->bytes && (!node->level || a->count == 1));
        REQUIRE(a->first.ordinal + a->count <= PACK_CHUNKS_MAX);
        REQUIRE(address_compare(&a->first, &b->first) == 0 && a->count == b->count);
        REQUIRE(a->bytes == b->bytes && a->side == b->side && a->check == b->check);
    }
}

static bool run_recipe(struct slice input)
{
    struct recipe recipe, again;
    struct buf sealed = {0};
    uint64_t size;
    if (!decoded(recipe_decode(&plain, input, &recipe)))
        return false;
    REQUIRE(recipe_size(input, &size) == 0 && size == recipe.size);
    REQUIRE(size == node_total(&recipe.roots[TREE_DATA]).bytes +
                        node_total(&recipe.roots[TREE_SIDE]).bytes);
    REQUIRE(recipe_encode(bare_cas(), &encrypted, &recipe, &sealed) == 0);
    REQUIRE(recipe_decode(&encrypted, buf_slice(&sealed), &again) == 0);
    for (int tree = 0; tree < TREE_COUNT; tree++)
        check_node(&recipe.roots[tree], &again.roots[tree]);
    recipe_free(&recipe);
    recipe_free(&again);
    buf_free(&sealed);
    return true;
}

static void seed_recipe(void)
{
    struct run data[] = {{{5, 0}, 3, 600, 0, 1}, {.bytes = 100}, {{5, 9}, 1, 300, 0, 2}};
    struct run side = {{6, 1}, 1, 24, 0, 3}, spans = {{6, 2}, 1, 1024, 24, 4};
    const struct recipe recipes[] = {
        {1000, false, {{0, {data, 3}}}},
        {1024, true, {{0, {data, 3}}, {2, {&side, 1}}, {0, {&spans, 1}}}},
    };
    for (size_t i = 0; i < COUNT_OF(recipes); i++) {
        struct buf seed = {0};
        REQUIRE(recipe_encode(bare_cas(), &plain, &recipes[i], &seed) == 0);
        add_seed_and_free(&seed);
    }
}

const struct fuzz_target recipe_targets[] = {{"recipe", run_recipe, seed_recipe}, {0}};
