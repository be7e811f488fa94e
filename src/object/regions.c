#include "object/regions.h"

#define FULL 1

struct regions_request {
    const struct hapax_name *name;
    uint64_t offset;
    uint64_t size;
    struct regions *regions;
};

static int count_piece(void *context, const struct piece *piece)
{
    struct regions *regions = context;
    uint64_t end = extent_is_hole(&piece->extent) ? 0 : piece->offset + piece->extent.size;
    for (uint64_t at = piece->offset, size; at < end; at += size) {
        if (!regions->count)
            regions->first = at / HAPAX_REGION_SIZE;
        uint64_t index = at / HAPAX_REGION_SIZE - regions->first;
        if (index >= REGIONS_AT_ONCE)
            return FULL;
        size = min_u64(end - at, HAPAX_REGION_SIZE - at % HAPAX_REGION_SIZE);
        struct extent part = extent_part(&piece->extent, at - piece->offset, size);
        struct usage more = extents_usage(&part, 1), *sum = &regions->usage[index];
        *sum = (struct usage){sum->local + more.local, sum->chunked + more.chunked,
                              sum->dirty + more.dirty};
        regions->count = index + 1;
    }
    return 0;
}

static int next_once(struct scope *scope, void *context)
{
    const struct regions_request *request = context;
    struct entry *entry;
    *request->regions = (struct regions){0};
    int rc = entry_find(scope, request->name, FIND_UNFOLLOWED, &entry);
    if (rc < 0)
        return rc;
    const struct content *content = &entry->record.content;
    if (content->is_tiny || request->offset >= content->size)
        return 0;
    rc = manifest_walk(scope->store, entry->shard, content->root, request->offset,
                       content->size - request->offset, count_piece, request->regions);
    return rc == FULL ? 0 : entry_explain(scope, entry, rc);
}

int regions_next(struct hapax_store *store, const struct hapax_name *name, struct regions *regions)
{
    uint64_t offset = (regions->first + regions->count) * HAPAX_REGION_SIZE;
    return scope_retry(store, next_once, &(struct regions_request){name, offset, 0, regions});
}

static int touch_once(struct scope *scope, void *context)
{
    struct regions_request *request = context;
    struct entry *entry;
    int rc = entry_find(scope, request->name, 0, &entry);
    if (rc == 0)
        rc = check_range(entry_data(entry)->record.content.size, request->offset, &request->size);
    if (rc == 0)
        entry_touch(scope->store, entry, ACCESS_READ, request->offset, request->size);
    return rc;
}

int regions_touch(struct hapax_store *store, const struct hapax_name *name, uint64_t offset,
                  uint64_t size)
{
    return scope_retry(store, touch_once, &(struct regions_request){name, offset, size});
}
