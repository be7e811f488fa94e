/* Mapping a range of one object to the stored bytes of another. */
#include <inttypes.h>

#include "object/fetch.h"
#include "object/spares.h"
#include "object/tier.h"

struct chunk_request {
    const struct hapax_name *name, *target;
    uint64_t offset, length, target_offset;
    const char *if_version;
};

static int check_inside(const struct entry *entry, uint64_t offset, uint64_t length)
{
    uint64_t size = entry_data(entry)->record.content.size;
    if (offset <= size && length <= size - offset)
        return 0;
    return fail(EINVAL, "the range ends past the end of '%s/%.*s', which has %" PRIu64 " bytes",
                NAME_OF(entry), size);
}

static int check_pair(const struct chunk_request *request, const struct entry *entry,
                      const struct entry *target)
{
    if (entry->target)
        return fail(EINVAL, "'%s/%.*s' is a redirect", NAME_OF(entry));
    if (entry->record.content.domain != entry_data(target)->record.content.domain)
        return fail(EINVAL, "'%s/%.*s' lies in another domain", NAME_OF(target));
    int rc = check_may_share(target);
    if (rc == 0)
        rc = check_inside(entry, request->offset, request->length);
    return rc != 0 ? rc : check_inside(target, request->target_offset, request->length);
}

/* The target's bytes as chunked extents under the holder. What it has in no pack, or what cannot be
 * held, is stored afresh from the object's own. */
static int hold_target(struct scope *scope, const struct chunk_request *request,
                       const struct entry *entry, const struct entry *target, struct holder *holder,
                       extent_list *theirs)
{
    struct placement placement;
    bool can_hold = !entry_data(target)->record.content.is_tiny;
    int rc =
        placement_for(scope->store->cas, entry->bucket, &entry->record.content, false, &placement);
    if (rc == 0 && can_hold)
        rc = fetch_extents(scope, target, request->target_offset, request->length, theirs);
    VEC_EACH (extent, theirs)
        can_hold &= !extent_is_hole(extent);
    extents_as_chunked(theirs);
    if (rc == 0)
        rc = can_hold ? place_hold(scope, placement.write.domain, holder, theirs) : -EAGAIN;
    if (rc != -EAGAIN)
        return entry_explain_write(scope, target, rc);

    extent_list own = {0};
    struct extent whole = {0};
    uint64_t stored = 0;
    rc = placement_set_mode(scope->store->cas, entry->bucket, WRITE_SHARED, &placement);
    if (rc == 0)
        rc = fetch_extents(scope, entry, request->offset, request->length, &own);
    if (rc == 0)
        rc = place_afresh(scope, placement.write.domain, &own, &placement, holder, &whole, &stored);
    theirs->count = 0;
    extent_append(scope, theirs, &whole);
    return entry_explain_write(scope, entry, rc);
}

/* Cuts two lists that cover one range at each other's bounds, and takes a side from each. */
static void pair_sides(struct scope *scope, const piece_list *own, const extent_list *theirs,
                       piece_list *paired)
{
    size_t next = 0;
    uint64_t used = 0;
    VEC_EACH (piece, own) {
        for (uint64_t done = 0; done < piece->extent.size && next < theirs->count;) {
            const struct extent *other = &theirs->items[next];
            uint64_t size = min_u64(piece->extent.size - done, other->size - used);
            struct piece *pair = SCOPE_PUSH(scope, paired);
            if (!pair)
                return;
            *pair = (struct piece){piece->offset + done, extent_part(&piece->extent, done, size)};
            pair->extent.side[SIDE_CHUNKED] = extent_part(other, used, size).side[SIDE_CHUNKED];
            done += size;
            used = used + size == other->size ? 0 : used + size;
            next += !used;
        }
    }
}

static int set_chunk(struct scope *scope, void *context)
{
    const struct chunk_request *request = context;
    piece_list own = {0}, paired = {0};
    extent_list theirs = {0};
    struct entry *entry, *target;
    struct open_holder *holder;
    bool equal;
    int rc = tier_find(scope, request->name, request->if_version, &entry);
    if (rc == 0)
        rc = entry_find(scope, request->target, 0, &target);
    if (rc == 0)
        rc = check_pair(request, entry, target);
    if (rc != 0 || !request->length)
        return rc;
    rc = manifest_collect(scope, entry->shard, entry->record.content.root, request->offset,
                          request->length, 0, &own);
    if (rc != 0)
        return entry_explain(scope, entry, rc);
    VEC_EACH (piece, &own)
        if (piece->extent.side[SIDE_CHUNKED].holder)
            return fail(ENOTSUP, "'%s/%.*s' has a mapping at offset %" PRIu64 " already",
                        NAME_OF(entry), piece->offset);
    rc = fetch_compare(scope, entry, request->offset, target, request->target_offset,
                       request->length, &equal);
    if (rc == 0 && !equal)
        return fail(EINVAL, "the bytes of '%s/%.*s' and '%s/%.*s' differ", NAME_OF(entry),
                    NAME_OF(target));
    if (rc == 0 && entry->record.content.is_tiny)
        return tier_unpack(scope, entry);
    if (rc == 0)
        rc = scope_holder(scope, entry, &holder);
    if (rc == 0)
        rc = hold_target(scope, request, entry, target, holder->holder, &theirs);
    if (rc != 0)
        return rc;
    pair_sides(scope, &own, &theirs, &paired);
    return tier_publish(scope, entry, holder, false, &paired);
}

int hapax_tier_set_chunk(struct hapax_store *store, const struct hapax_name *name, uint64_t offset,
                         uint64_t length, const struct hapax_name *target, uint64_t target_offset,
                         const char *if_version)
{
    struct chunk_request request = {name, target, offset, length, target_offset, if_version};
    return scope_retry(store, set_chunk, &request);
}
