#include "cas/recipe_walk.h"

#include <inttypes.h>

#include "cas/chunk_read.h"

#define PACKS_AHEAD 64

struct descent {
    const struct recipe_walk *walk;
    enum tree tree;
    struct range range;
    struct range *streams; /* in the tree of spans */
};

/* What comes before a run. */
struct position {
    uint64_t bytes;
    uint64_t side;
};

static struct range overlap(struct range range, uint64_t offset, uint64_t size)
{
    uint64_t first = max_u64(range.offset, offset);
    uint64_t end = min_u64(range.offset + range.size, offset + size);
    return (struct range){first, end > first ? end - first : 0};
}

/* Gives the run's entries in its pack's table of contents, once they are shown to be the ones. */
static int check_run(struct pack_set *packs, const struct run *run, bool is_data,
                     const struct toc_chunk **chunks)
{
    const struct pack *pack = NULL;
    struct address last = {run->first.pack, run->first.ordinal + run->count - 1};
    int rc = pack_set_chunk(packs, last, &pack, chunks);
    if (rc)
        return rc;
    *chunks -= run->count - 1;
    uint64_t check = 0;
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < run->count; i++) {
        check = run_check_add(check, &(*chunks)[i].fingerprint);
        bytes += (*chunks)[i].size;
    }
    if (check != run->check || (is_data && bytes != run->bytes))
        return fail(EBADMSG, "pack %016" PRIx64 " has other chunks than the recipe names",
                    last.pack);
    return 0;
}

static int show_parts(const struct descent *descent, const struct run *run, uint64_t offset)
{
    const struct recipe_walk *walk = descent->walk;
    if (!run->count) {
        struct chunk_part hole = {.size = overlap(descent->range, offset, run->bytes).size};
        return walk->part(walk->context, &hole);
    }
    const struct toc_chunk *chunks = NULL;
    int rc = check_run(walk->packs, run, true, &chunks);
    for (uint32_t i = 0; !rc && i < run->count; offset += chunks[i++].size) {
        struct range wanted = overlap(descent->range, offset, chunks[i].size);
        struct chunk_part part = {{run->first.pack, run->first.ordinal + i},
                                  chunks[i].size,
                                  (uint32_t)(wanted.offset - offset),
                                  wanted.size};
        if (wanted.size)
            rc = walk->part(walk->context, &part);
    }
    return rc;
}

static int show_span(const struct descent *descent, enum tree stream, uint64_t size,
                     struct position *at)
{
    const struct recipe_walk *walk = descent->walk;
    struct range wanted = overlap(descent->range, at->bytes, size);
    struct range *taken = &descent->streams[stream];
    if (wanted.size && !taken->size)
        taken->offset =
            (stream == TREE_SIDE ? at->side : at->bytes - at->side) + wanted.offset - at->bytes;
    taken->size += wanted.size;
    at->bytes += size;
    at->side += stream == TREE_SIDE ? size : 0;
    return wanted.size && walk->span ? walk->span(walk->context, stream, wanted.size) : 0;
}

static int show_page(const struct descent *descent, struct cursor *page, const struct run *run,
                     struct position at)
{
    struct position end = {at.bytes + run->bytes, at.side + run->side};
    int rc = 0;
    while (!rc && page->rest.size) {
        rc = show_span(descent, TREE_SIDE, cursor_varint_max(page, end.bytes - at.bytes), &at);
        if (!rc)
            rc = show_span(descent, TREE_DATA, cursor_varint_max(page, end.bytes - at.bytes), &at);
    }
    page->failed |= at.bytes != end.bytes || at.side != end.side;
    return rc;
}

static int descend(const struct descent *descent, const struct node *node, struct position at);

static int show_child(const struct descent *descent, struct cursor *bytes, const struct run *run,
                      unsigned level, struct position at)
{
    struct node child = {0};
    int rc = node_decode(bytes, descent->tree, &child);
    struct run total = node_total(&child);
    bytes->failed |= child.level != level || total.bytes != run->bytes || total.side != run->side;
    if (!rc && !bytes->failed)
        rc = descend(descent, &child, at);
    VEC_FREE(&child.runs);
    return rc;
}

/* A run that is a node or a page of spans. */
static int open_run(const struct descent *descent, const struct run *run, unsigned level,
                    struct position at)
{
    const struct recipe_walk *walk = descent->walk;
    const struct toc_chunk *chunk = NULL;
    struct buf bytes = {0};
    int rc = check_run(walk->packs, run, false, &chunk);
    if (!rc && walk->node)
        rc = walk->node(walk->context, run->first);
    if (!rc)
        rc = chunk_read_one(walk->packs, run->first, &bytes);
    struct cursor cursor = CURSOR(buf_slice(&bytes));
    if (!rc)
        rc = level ? show_child(descent, &cursor, run, level - 1, at)
                   : show_page(descent, &cursor, run, at);
    buf_free(&bytes);
    return rc ? rc : cursor_finish(&cursor, "a node of the recipe");
}

static int want_packs(const struct descent *descent, const struct node *node, uint64_t offset)
{
    struct pack_set *packs = descent->walk->packs;
    size_t limit = packs->slots.count + PACKS_AHEAD;
    int rc = 0;
    for (size_t i = 0; !rc && i < node->runs.count && packs->slots.count < limit; i++) {
        const struct run *run = &node->runs.items[i];
        if (run->count && overlap(descent->range, offset, run->bytes).size)
            rc = pack_set_want(packs, run->first.pack);
        offset += run->bytes;
    }
    return rc;
}

static int descend(const struct descent *descent, const struct node *node, struct position at)
{
    const struct recipe_walk *walk = descent->walk;
    int rc = want_packs(descent, node, at.bytes);
    for (size_t i = 0; !rc && i < node->runs.count; i++) {
        const struct run *run = &node->runs.items[i];
        if (overlap(descent->range, at.bytes, run->bytes).size) {
            rc = node->level || descent->tree == TREE_SPANS
                     ? open_run(descent, run, node->level, at)
                     : show_parts(descent, run, at.bytes);
            if (!rc && walk->between)
                rc = walk->between(walk->context);
        }
        at.bytes += run->bytes;
        at.side += run->side;
    }
    return rc;
}

int walk_spans(const struct recipe_walk *walk, struct range whole, struct range streams[2])
{
    const struct recipe *recipe = walk->recipe;
    struct descent descent = {walk, TREE_SPANS, whole, streams};
    struct position start = {0};
    streams[TREE_DATA] = streams[TREE_SIDE] = (struct range){0};
    if (whole.offset > recipe->size || whole.size > recipe->size - whole.offset)
        return fail(EBADMSG, "the recipe is shorter than the manifest says");
    if (!recipe->has_spans)
        return show_span(&descent, TREE_DATA, recipe->size, &start);
    return descend(&descent, &recipe->roots[TREE_SPANS], start);
}

int walk_stream(const struct recipe_walk *walk, enum tree stream, struct range range)
{
    struct range unused[2] = {0};
    struct descent descent = {walk, stream, range, unused};
    return descend(&descent, &walk->recipe->roots[stream], (struct position){0});
}
