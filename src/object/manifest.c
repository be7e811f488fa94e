/* Reading a manifest. */
#include "object/manifest.h"

#include <inttypes.h>
#include <string.h>

#include "base/cache.h"

struct page {
    struct cache_item item;
    size_t size;
    uint8_t bytes[];
};

struct range_walk {
    struct hapax_store *store;
    struct shard shard;
    uint64_t start, end;
    piece_fn *each;
    void *context;
};

struct collection {
    struct scope *scope;
    piece_list *pieces;
    size_t limit;
    extent_list *extents;
    struct slice last[SIDES];
};

static void destroy_page(struct cache_item *item)
{
    free(item);
}

static void cache_page(struct cache *cache, struct shard shard, uint64_t id, struct slice bytes)
{
    struct page *page = malloc(sizeof *page + bytes.size);
    if (!page)
        return;
    *page = (struct page){
        .item = {.key = {id, shard.table}, .cost = sizeof *page + bytes.size, destroy_page, 1},
        .size = bytes.size,
    };
    memcpy(page->bytes, bytes.data, bytes.size);
    cache_put(cache, &page->item);
    cache_release(&page->item);
}

int pages_load(struct scope *scope, struct shard shard, const uint64_t *ids, struct slice *pages,
               size_t count)
{
    struct cache *cache = scope->store->page_cache;
    struct slice *missing = scope_alloc(scope, count * sizeof *missing);
    size_t misses = 0;
    if (!missing)
        return fail_memory();
    for (size_t i = 0; i < count; i++) {
        struct page *page = ids[i] ? (struct page *)cache_get(cache, ids[i], shard.table) : NULL;
        if (page && scope_retain(scope, &page->item) < 0)
            return -ENOMEM;
        pages[i] = page ? SLICE(page->bytes, page->size) : NO_BYTES;
        if (ids[i] && !page)
            missing[misses++] = key_of_id(scope, ROW_PAGE, ids[i]);
    }
    int rc = scope_get(scope, shard, missing, missing, misses);
    for (size_t i = 0; rc == 0 && i < count; i++) {
        if (!ids[i] || pages[i].size)
            continue;
        pages[i] = *missing++;
        if (!pages[i].size)
            return fail(ESTALE, "page %016" PRIx64 " of the manifest is gone", ids[i]);
        cache_page(cache, shard, ids[i], pages[i]);
    }
    return rc;
}

int page_decode(struct slice page, const struct node *parent, size_t index, struct node *node)
{
    int rc = manifest_decode(page, parent->extents[index].size, node);
    if (!page.size)
        node->level = parent->level - 1;
    if (rc == 0 && node->level + 1 != parent->level)
        return fail(EBADMSG, "a manifest is damaged: a page is on the wrong level");
    return rc;
}

static int show_extent(const struct range_walk *walk, const struct extent *extent, uint64_t at)
{
    uint64_t start = max_u64(at, walk->start), end = min_u64(at + extent->size, walk->end);
    struct piece piece = {start, extent_part(extent, start - at, end - start)};
    return walk->each(walk->context, &piece);
}

static int walk_node(const struct range_walk *walk, const struct node *node, uint64_t at)
{
    struct scope scope = {.store = walk->store};
    uint64_t ids[NODE_MAX + 1] = {0};
    struct slice pages[NODE_MAX + 1];
    size_t first = 0;
    while (first < node->count && at + node->extents[first].size <= walk->start)
        at += node->extents[first++].size;
    size_t end = first;
    for (uint64_t next = at; end < node->count && next < walk->end; end++) {
        ids[end] = node->extents[end].page;
        next += node->extents[end].size;
    }

    int rc = node->level ? pages_load(&scope, walk->shard, ids, pages, end) : 0;
    for (size_t i = first; rc == 0 && i < end; at += node->extents[i++].size) {
        if (node->level && ids[i]) {
            struct node child;
            rc = page_decode(pages[i], node, i, &child);
            if (rc == 0)
                rc = walk_node(walk, &child, at);
        } else {
            rc = show_extent(walk, &node->extents[i], at);
        }
    }
    scope_end(&scope);
    return rc;
}

int manifest_walk(struct hapax_store *store, struct shard shard, struct slice root, uint64_t offset,
                  uint64_t size, piece_fn *each, void *context)
{
    struct range_walk walk = {store, shard, offset, offset + size, each, context};
    struct node node;
    int rc = manifest_decode(root, MANIFEST_SPAN, &node);
    return rc != 0 || !size ? rc : walk_node(&walk, &node, 0);
}

/* The extent, with recipes that last as long as the scope. */
static struct extent keep_extent(struct collection *collection, struct extent extent)
{
    for (int side = 0; side < SIDES; side++) {
        struct slice *recipe = &extent.side[side].recipe;
        if (!recipe->size)
            continue;
        if (!slice_equal(*recipe, collection->last[side]))
            collection->last[side] = scope_copy(collection->scope, *recipe);
        *recipe = collection->last[side];
    }
    return extent;
}

static int collect_piece(void *context, const struct piece *piece)
{
    struct collection *collection = context;
    struct piece *kept = SCOPE_PUSH(collection->scope, collection->pieces);
    if (!kept)
        return fail_memory();
    *kept = (struct piece){piece->offset, keep_extent(collection, piece->extent)};
    return collection->pieces->count == collection->limit;
}

static int collect_extent(void *context, const struct piece *piece)
{
    struct collection *collection = context;
    struct extent kept = keep_extent(collection, piece->extent);
    extent_append(collection->scope, collection->extents, &kept);
    return scope_status(collection->scope);
}

int manifest_extents(struct scope *scope, struct shard shard, struct slice root, uint64_t offset,
                     uint64_t size, extent_list *extents)
{
    struct collection collection = {.scope = scope, .extents = extents};
    return manifest_walk(scope->store, shard, root, offset, size, collect_extent, &collection);
}

int manifest_collect(struct scope *scope, struct shard shard, struct slice root, uint64_t offset,
                     uint64_t size, size_t limit, piece_list *pieces)
{
    struct collection collection = {.scope = scope, .pieces = pieces, .limit = limit};
    int rc = manifest_walk(scope->store, shard, root, offset, size, collect_piece, &collection);
    return rc < 0 ? rc : scope_status(scope);
}
