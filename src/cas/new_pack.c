#include "cas/new_pack.h"

#include <inttypes.h>

#include "cas/blob.h"
#include "cas/hint.h"

static int apply_birth(struct cas *cas, struct new_pack *pack, struct pack_row *row)
{
    struct blob_member member = {pack->id};
    struct blob_record record = {row->class_id, (uint32_t)pack->image.size, {&member, 1}};
    struct batch batch = {pack_shard(cas, pack->id)};
    pack_row_replace(cas, pack->id, &(struct pack_row){0}, row, &batch);
    blob_record_set(pack->id, &record, &batch);
    VEC_EACH (hold, &pack->holds)
        hold_row_set(pack->id, hold->holder->name, holder_note_pack(hold->holder, pack->id),
                     &hold->ordinals, &batch);
    int rc = apply_and_free(cas, &batch);
    VEC_EACH (hold, &pack->holds)
        holder_note_result(hold->holder, rc);
    return rc;
}

/* Each try has a revision of its own. A try that lands after the pack has come and gone then makes
 * a row that no late mark_durable fits, and that no one can hold. */
static int record_birth(struct cas *cas, struct new_pack *pack, struct pack_row *row)
{
    uint64_t tried[RESENDS_MAX + 1];
    size_t tries = 0;
    int rc;
    do {
        rc = apply_birth(cas, pack, row);
        tried[tries++] = row->revision;
    } while (rc == -ETIMEDOUT && tries < COUNT_OF(tried));
    if (rc != -ECANCELED)
        return rc;
    rc = pack_row_read(cas, pack->id, row);
    for (size_t i = 0; !rc && i < tries; i++)
        if (row->revision == tried[i])
            return 0;
    return rc ? rc : holder_fail_reaped();
}

static int mark_durable(struct cas *cas, const struct new_pack *pack, struct pack_row *row)
{
    struct batch batch = {pack_shard(cas, pack->id), BATCH_LAZY | BATCH_REPEATABLE};
    struct pack_row before = *row;
    row->flags |= PACK_DURABLE;
    pack_row_replace(cas, pack->id, &before, row, &batch);
    if (row->flags & PACK_SHARED)
        id_row_set(ROW_TOC, pack->id, buf_slice(&pack->toc_copy), &batch);
    if (row->frames_size + row->toc_size < PACK_SMALL_SIZE)
        id_row_set(ROW_MERGE, pack->id, REWRITE_MAYBE, &batch);
    int rc = apply_and_free(cas, &batch);
    if (rc != -ECANCELED)
        return rc;

    /* Either an earlier try landed, or gc removed the pack, perhaps before its blob was there. */
    rc = pack_row_read(cas, pack->id, &before);
    if (rc || (before.flags & PACK_DURABLE))
        return rc;
    if (!before.revision)
        (void)backend_remove_blob(cas->backend, pack->storage_class->place, pack->id);
    return holder_fail_reaped();
}

static int settle_pack(void *argument)
{
    struct new_pack *pack = argument;
    struct cas *cas = pack->cas;
    struct pack *adopted = NULL;
    int rc = mark_durable(cas, pack, &pack->row);
    if (!rc)
        rc = pack_adopt(cas, pack->id, &pack->row, &pack->toc, &adopted);
    if (!rc && (pack->row.flags & PACK_SHARED))
        hints_add(cas, adopted, &pack->colliding);
    pack_release(adopted);
    return wrap(rc, "write pack %016" PRIx64, pack->id);
}

static int write_blob(struct new_pack *pack)
{
    while (sem_wait(pack->blob_writes) < 0)
        continue;
    int rc = (pack->uncached ? backend_put_uncached : backend_put_blob)(
        pack->cas->backend, pack->storage_class->place, pack->id, buf_slice(&pack->image));
    sem_post(pack->blob_writes);
    VEC_EACH (hold, &pack->holds)
        holder_note_result(hold->holder, rc);
    return rc;
}

static int write_pack(void *argument)
{
    struct new_pack *pack = argument;
    struct cas *cas = pack->cas;
    struct pack_row *row = &pack->row;
    *row = (struct pack_row){.flags = pack->flags,
                             .domain_id = pack->domain->id,
                             .class_id = pack->storage_class->id,
                             .blob = pack->id};
    int rc = toc_derive(&pack->toc);
    toc_describe(&pack->toc, row);
    if (!rc)
        rc = toc_encode(cas, pack->domain, pack->id, &pack->toc, &pack->image);
    row->toc_size = (uint32_t)pack->image.size - row->frames_size;
    if (!rc) {
        buf_put(&pack->toc_copy, slice_after(buf_slice(&pack->image), row->frames_size));
        rc = buf_status(&pack->toc_copy);
    }
    if (!rc)
        rc = record_birth(cas, pack, row);
    if (!rc)
        rc = write_blob(pack);
    if (rc)
        return wrap(rc, "write pack %016" PRIx64, pack->id);
    if (pack->is_awaited)
        return settle_pack(pack);
    pool_submit(cas->waiters, &pack->settling, settle_pack, pack);
    return 0;
}

void new_pack_launch(struct new_pack *pack)
{
    pool_submit(pack->cas->waiters, &pack->writing, write_pack, pack);
}

void new_pack_clear(struct new_pack *pack)
{
    buf_free(&pack->image);
    buf_free(&pack->toc_copy);
    toc_free(&pack->toc);
    VEC_FREE(&pack->holds);
    *pack = (struct new_pack){0};
}
