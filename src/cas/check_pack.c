/* Scrubs one pack: is its blob there, and is every byte of it right? */
#include <inttypes.h>

#include "cas/chunk_read.h"
#include "cas/frame.h"
#include "cas/heal.h"
#include "cas/hint.h"
#include "cas/upkeep.h"

#define READ_AT_ONCE (4 * MIB)

struct inspection {
    struct pack_set packs;
    const struct pack *pack;
    struct ordinals damaged;
    struct ordinals sound;
    bool blemished; /* some byte is wrong, perhaps one that no live chunk needs */
    uint64_t bytes_read;
};

static int check_toc_copy(struct inspection *inspection, struct buf *bytes)
{
    const struct pack *pack = inspection->pack;
    struct toc toc = {0};
    buf_clear(bytes);
    int rc = pack_read_blob(inspection->packs.cas, pack, pack->row.frames_size, pack->row.toc_size,
                            bytes);
    if (!rc)
        rc = toc_decode(pack->domain, pack->id, buf_slice(bytes), &toc);
    toc_free(&toc);
    inspection->blemished |= rc == -EBADMSG;
    return rc == -EBADMSG ? 0 : rc;
}

/* This needs no key. Without one it is all that can be said of the chunks. */
static int check_frames(struct inspection *inspection)
{
    const struct pack *pack = inspection->pack;
    struct cas *cas = inspection->packs.cas;
    struct buf bytes = {0};
    struct ordinals bad_frames = {0};
    int rc = pack_read_blob(cas, pack, 0, pack->row.frames_size, &bytes);
    bool whole = !rc;
    rc = rc == -EBADMSG ? 0 : rc;
    for (uint32_t i = 0; !rc && i < pack->toc.frames.count; i++) {
        const struct toc_frame *frame = &pack->toc.frames.items[i];
        if (!whole) {
            buf_clear(&bytes);
            rc = pack_read_blob(cas, pack, frame->offset, frame->stored_size, &bytes);
        }
        if (rc == -EBADMSG ||
            (!rc && !frame_is_intact(frame, bytes.data + (whole ? frame->offset : 0)))) {
            ordinals_add(&bad_frames, i);
            inspection->blemished = true;
            rc = 0;
        }
    }
    for (uint32_t i = 0; pack->toc.locked.size && i < pack->row.chunk_count; i++)
        if (ordinals_has(&bad_frames, pack->toc.chunks.items[i].frame))
            ordinals_add(&inspection->damaged, i);
    if (!rc)
        rc = check_toc_copy(inspection, &bytes);
    inspection->bytes_read += pack->row.frames_size + pack->row.toc_size;
    buf_free(&bytes);
    return rc;
}

static int check_chunks(struct inspection *inspection)
{
    const struct pack *pack = inspection->pack;
    struct chunk_read *reads = calloc(pack->row.chunk_count + 1, sizeof *reads);
    uint8_t *bytes = malloc(READ_AT_ONCE + pack->domain->config.chunking.max + MIB);
    int rc = reads && bytes ? 0 : fail_memory();
    for (uint32_t next = 0; !rc && next < pack->row.chunk_count;) {
        size_t count = 0;
        for (size_t at = 0; next < pack->row.chunk_count && at < READ_AT_ONCE; next++) {
            if (ordinals_has(&pack->row.dead, next))
                continue;
            reads[count++] = (struct chunk_read){{pack->id, next}, bytes + at};
            at += pack->toc.chunks.items[next].size;
        }
        rc = chunks_try_read(&inspection->packs, reads, count);
        for (size_t i = 0; !rc && i < count; i++)
            if (reads[i].result != -ESTALE)
                ordinals_add(reads[i].result ? &inspection->damaged : &inspection->sound,
                             reads[i].address.ordinal);
    }
    free(bytes);
    free(reads);
    return rc;
}

static int looks_whole(const struct inspection *inspection, bool *whole)
{
    const struct pack *pack = inspection->pack;
    uint64_t size = 0;
    int rc = backend_blob_size(inspection->packs.cas->backend, pack->storage_class->place,
                               pack->row.blob, &size);
    *whole = size >= (uint64_t)pack->row.offset + pack->row.frames_size + pack->row.toc_size &&
             !ordinals_count(&pack->row.damaged);
    return rc == -ENOENT ? 0 : rc;
}

/* Reads the bytes of a pack that is suspect, or with `deep` of any, and records what it finds.
 * EAGAIN if the pack moved meanwhile. */
static int inspect(struct inspection *inspection, bool deep)
{
    const struct pack *pack = inspection->pack;
    struct cas *cas = inspection->packs.cas;
    bool whole = false;
    inspection->packs.domain = pack->domain;
    inspection->blemished = pack->toc_row_lost;
    int rc = deep ? 0 : looks_whole(inspection, &whole);
    if (rc || whole)
        return rc;
    rc = check_frames(inspection);
    if (!rc && !pack->toc.locked.size)
        rc = check_chunks(inspection);
    if (!rc)
        rc = pack_mark_damage(cas, pack, &inspection->damaged, &inspection->sound);
    struct pack_row now;
    if (!rc)
        rc = pack_row_read(cas, pack->id, &now);
    if (rc)
        return rc;
    inspection->damaged = now.damaged;
    return now.blob == pack->row.blob ? 0 : -EAGAIN;
}

static int inspect_pack(struct cas *cas, uint64_t id, bool deep, struct inspection *inspection)
{
    int rc = -EAGAIN;
    for (unsigned attempt = 0; rc == -EAGAIN && attempt < RACES_MAX; attempt++) {
        pack_set_free(&inspection->packs);
        *inspection = (struct inspection){{cas, .uncached = true}};
        rc = pack_set_get(&inspection->packs, id, &inspection->pack);
        if (!rc)
            rc = inspect(inspection, deep);
        else if (rc == -EBADMSG)
            inspection->blemished = true;
    }
    if (rc == -EAGAIN)
        return fail(EAGAIN, "it keeps being changed by others");
    return is_lost(rc) && !inspection->pack ? 0 : rc;
}

static bool found_damage(const struct inspection *inspection)
{
    return inspection->blemished || ordinals_count(&inspection->damaged);
}

int pack_check(struct cas *cas, uint64_t id, bool deep, bool repair, struct pack_findings *findings)
{
    struct inspection inspection = {0};
    int rc = inspect_pack(cas, id, deep, &inspection);
    *findings = (struct pack_findings){inspection.bytes_read, 0, found_damage(&inspection)};
    if (!rc && repair && findings->was_damaged && inspection.pack) {
        rc = pack_repair(cas, id);
        if (!rc)
            rc = inspect_pack(cas, id, true, &inspection);
    }
    findings->is_damaged = found_damage(&inspection);
    if (!rc && inspection.pack)
        rc = hints_check(cas, inspection.pack, repair, &findings->lost_hints);
    pack_set_free(&inspection.packs);
    return wrap(rc, "check pack %016" PRIx64, id);
}
