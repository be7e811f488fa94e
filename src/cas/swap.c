#include "cas/swap.h"

int swap_add(struct swap *swap, const struct pack *pack, const struct rebuild_plan *plan)
{
    struct swapped_pack *added = VEC_PUSH(&swap->packs);
    if (!added)
        return fail_memory();
    added->id = pack->id;
    added->before = pack->row;
    swap->storage_class = pack->storage_class;
    int rc = pack_rebuild(swap->cas, pack, plan, &swap->image, &added->after);
    if (rc)
        swap->packs.count--;
    return rc;
}

int swap_absorb(struct swap *swap, const struct swap *other)
{
    uint32_t offset = (uint32_t)swap->image.size;
    if (!other->packs.count)
        return 0;
    swap->storage_class = other->storage_class;
    buf_put(&swap->image, buf_slice(&other->image));
    VEC_EACH (pack, &other->packs) {
        struct swapped_pack *added = VEC_PUSH(&swap->packs);
        if (!added)
            return fail_memory();
        *added = *pack;
        added->after.offset += offset;
    }
    return buf_status(&swap->image);
}

/* Once the swaps are over this is sent again, since gc may have given up on the blob meanwhile. */
static int record_blob(const struct swap *swap, uint64_t blob, bool pending)
{
    struct blob_member members[BLOB_PACKS_MAX];
    struct blob_record record = {
        swap->storage_class->id, (uint32_t)swap->image.size, {members, swap->packs.count}};
    for (size_t i = 0; i < swap->packs.count; i++)
        members[i] =
            (struct blob_member){swap->packs.items[i].id, swap->packs.items[i].before.revision};
    struct batch batch = {pack_shard(swap->cas, blob), BATCH_FREES | BATCH_REPEATABLE};
    blob_record_set(blob, &record, &batch);
    blob_request_check(swap->cas, blob, pending, &batch);
    return apply_and_free(swap->cas, &batch);
}

static void build_swap(const struct swap *swap, uint64_t blob, struct swapped_pack *pack,
                       struct batch *batch)
{
    struct pack_row *after = &pack->after;
    *batch = (struct batch){pack_shard(swap->cas, pack->id), BATCH_FREES | BATCH_REPEATABLE};
    after->blob = blob;
    pack_row_replace(swap->cas, pack->id, &pack->before, after, batch);
    if (after->flags & PACK_SHARED)
        id_row_set(ROW_TOC, pack->id,
                   SLICE(swap->image.data + after->offset + after->frames_size, after->toc_size),
                   batch);
    /* Without the key, dead chunks may be left for a gc that has it. */
    if (after->stored_count + ordinals_count(&after->dead) > after->chunk_count)
        id_row_set(ROW_REWRITE, pack->id, REWRITE_MAYBE, batch);
    else
        id_row_remove(ROW_REWRITE, pack->id, batch);
    if (swap->image.size < PACK_SMALL_SIZE && swap->packs.count < BLOB_PACKS_MAX / 2)
        id_row_set(ROW_MERGE, pack->id, REWRITE_MAYBE, batch);
    else
        id_row_remove(ROW_MERGE, pack->id, batch);
    blob_request_check(swap->cas, pack->before.blob, false, batch);
}

static int swap_packs(struct swap *swap, uint64_t blob)
{
    size_t count = swap->packs.count;
    struct batch *batches = calloc(count, sizeof *batches);
    if (!batches)
        return fail_memory();
    for (size_t i = 0; i < count; i++)
        build_swap(swap, blob, &swap->packs.items[i], &batches[i]);
    int rc = backend_apply(swap->cas->backend, batches, count);
    for (size_t i = 0; i < count; i++) {
        swap->landed += !batches[i].result;
        pack_forget(swap->cas, swap->packs.items[i].id);
        batch_free(&batches[i]);
    }
    free(batches);
    return rc;
}

int swap_commit(struct swap *swap, struct blob_tally *tally)
{
    struct cas *cas = swap->cas;
    if (!swap->packs.count)
        return 0;
    uint64_t blob = runtime_id(cas->runtime);
    int rc = record_blob(swap, blob, true);
    if (rc)
        return rc;
    struct error error = {0};
    error_keep(&error, backend_put_blob(cas->backend, swap->storage_class->place, blob,
                                        buf_slice(&swap->image)));
    /* A put that may yet land leaves the request pending, so that gc looks after the grace. */
    if (outcome_unknown(error.code))
        return error_raise(&error);
    if (!error.code)
        error_keep(&error, swap_packs(swap, blob));
    error_keep(&error, record_blob(swap, blob, false));
    tally->written_bytes += swap->image.size;

    /* Give room back at once: on a disk that is nearly full, the next swap needs it. */
    if (!swap->landed)
        error_keep(&error, blob_check(cas, blob, 100, tally));
    if (!error.code && swap->packs.count == 1)
        error_keep(&error, blob_check(cas, swap->packs.items->before.blob, 100, tally));
    return error_raise(&error);
}

void swap_free(struct swap *swap)
{
    buf_free(&swap->image);
    VEC_FREE(&swap->packs);
}
