#include "cas/rebuild.h"

#include <inttypes.h>

#include "cas/chunk_read.h"
#include "cas/frame.h"
#include "codec/compress.h"

#define READ_AT_ONCE (2 * MIB)

struct old_frame {
    uint32_t live;
    bool changes;          /* it has a dead chunk, or one to be replaced */
    const uint8_t *stored; /* once read, if it is intact */
    uint16_t kept_as;
    uint16_t lost_as;
};

struct rebuild {
    const struct pack *pack;
    const struct rebuild_plan *plan;
    struct pack_set packs;
    struct old_frame *frames;
    struct buf stored; /* the old frames that are kept or hold deltas */
    struct framer framer;
    struct toc toc;
    struct pack_row row;

    struct buf deltas; /* one old frame of them, decoded */
    const struct old_frame *deltas_frame;
    struct buf bases;
    struct buf better;
};

static const uint8_t *copy_of(const struct rebuild *rebuild, uint32_t ordinal)
{
    return rebuild->plan->copies ? rebuild->plan->copies[ordinal] : NULL;
}

static bool is_live(const struct pack *pack, uint32_t ordinal)
{
    return pack->toc.chunks.items[ordinal].frame != NO_FRAME &&
           !ordinals_has(&pack->row.dead, ordinal);
}

static bool is_kept(const struct rebuild *rebuild, const struct old_frame *frame)
{
    return frame->stored &&
           (rebuild->pack->toc.locked.size || (!frame->changes && !rebuild->plan->recompress));
}

static bool is_read_as_stored(const struct rebuild *rebuild, size_t index)
{
    const struct toc *toc = &rebuild->pack->toc;
    const struct old_frame *frame = &rebuild->frames[index];
    return frame->live && (toc->locked.size || toc->frames.items[index].kind == FRAME_DELTAS ||
                           (!frame->changes && !rebuild->plan->recompress));
}

/* Reads neighbouring frames at once, or where that fails each alone. */
static int read_run(struct rebuild *rebuild, size_t first, size_t end)
{
    const struct toc_frame *entries = rebuild->pack->toc.frames.items;
    uint8_t *run = rebuild->stored.data + rebuild->stored.size;
    size_t size = entries[end - 1].offset + entries[end - 1].stored_size - entries[first].offset;
    struct cas *cas = rebuild->packs.cas;
    int joint = pack_read_blob(cas, rebuild->pack, entries[first].offset, size, &rebuild->stored);
    for (size_t i = first; i < end; i++) {
        const struct toc_frame *entry = &entries[i];
        const uint8_t *stored = run + (entry->offset - entries[first].offset);
        int rc = joint;
        if (joint == -EBADMSG && end - first > 1) {
            stored = rebuild->stored.data + rebuild->stored.size;
            rc = pack_read_blob(cas, rebuild->pack, entry->offset, entry->stored_size,
                                &rebuild->stored);
        }
        if (!rc && (!entry->stored_size || !frame_is_intact(entry, stored)))
            rc = fail(EBADMSG, "a frame fails its checksum");
        if (rc && (rc != -EBADMSG || !rebuild->plan->mend))
            return rc;
        rebuild->frames[i].stored = rc ? NULL : stored;
    }
    return 0;
}

static int read_frames(struct rebuild *rebuild)
{
    const struct pack *pack = rebuild->pack;
    const struct toc *toc = &pack->toc;
    rebuild->frames = calloc(toc->frames.count + 1, sizeof *rebuild->frames);
    if (!rebuild->frames || !buf_reserve(&rebuild->stored, pack->row.frames_size))
        return fail_memory();
    for (uint32_t i = 0; i < toc->chunks.count; i++) {
        if (toc->chunks.items[i].frame == NO_FRAME)
            continue;
        struct old_frame *frame = &rebuild->frames[toc->chunks.items[i].frame];
        frame->live += is_live(pack, i);
        frame->changes |= !is_live(pack, i) || copy_of(rebuild, i);
    }
    for (size_t i = 0; i < toc->frames.count; i++)
        rebuild->frames[i].kept_as = rebuild->frames[i].lost_as = NO_FRAME;
    int rc = 0;
    for (size_t first = 0, end; !rc && first < toc->frames.count; first = end + 1) {
        for (end = first; end < toc->frames.count && is_read_as_stored(rebuild, end);)
            end++;
        rc = end > first ? read_run(rebuild, first, end) : 0;
    }
    return rc;
}

/* Carries a frame over, once: with its bytes, or as a place for chunks that have none. */
static int carry_frame(struct rebuild *rebuild, uint16_t old, bool with_bytes, uint16_t *new_frame)
{
    struct old_frame *frame = &rebuild->frames[old];
    struct toc_frame entry = rebuild->pack->toc.frames.items[old];
    uint16_t *index = with_bytes ? &frame->kept_as : &frame->lost_as;
    if (!with_bytes)
        entry.stored_size = entry.crc = 0;
    int rc = *index == NO_FRAME ? framer_keep(&rebuild->framer, &entry, frame->stored, index) : 0;
    *new_frame = *index;
    return rc;
}

/* Tries for a shorter delta at the new level. */
static int improve_delta(struct rebuild *rebuild, const struct toc_chunk *chunk, struct slice plain,
                         struct slice *delta)
{
    int rc = 0;
    buf_clear(&rebuild->bases);
    buf_clear(&rebuild->better);
    for (unsigned i = 0; !rc && i < chunk->base_count; i++)
        rc = chunk_read_one(&rebuild->packs, toc_bases(&rebuild->pack->toc, chunk)[i],
                            &rebuild->bases);
    if (rc)
        return rc;
    rc = delta_encode(rebuild->framer.style.level, buf_slice(&rebuild->bases), plain,
                      delta->size - 1, &rebuild->better);
    if (rc <= 0)
        return rc;
    *delta = buf_slice(&rebuild->better);
    uint8_t *again = buf_reserve(&rebuild->bases, plain.size);
    rc =
        again ? delta_decode(buf_slice(&rebuild->bases), *delta, again, plain.size) : fail_memory();
    return frame_check_round_trip(rc, again, plain);
}

static int copy_delta(struct rebuild *rebuild, struct toc_chunk *chunk, const uint8_t *bytes)
{
    const struct toc_frame *entry = &rebuild->pack->toc.frames.items[chunk->frame];
    const struct old_frame *frame = &rebuild->frames[chunk->frame];
    int rc = 0;
    if (rebuild->deltas_frame != frame) {
        uint8_t *plain = buf_reserve(&rebuild->deltas, entry->plain_size);
        rc = plain ? frame_decode(rebuild->pack->domain, entry, frame->stored, plain)
                   : fail_memory();
        rebuild->deltas_frame = frame;
    }
    if (rc)
        return rc;
    struct slice delta = SLICE(rebuild->deltas.data + chunk->at, chunk->delta_size);
    if (bytes)
        rc = improve_delta(rebuild, chunk, SLICE(bytes, chunk->size), &delta);
    chunk->delta_size = (uint32_t)delta.size;
    return rc ? rc : framer_add(&rebuild->framer, FRAME_DELTAS, delta, false, &chunk->frame);
}

/* `read` is the chunk's bytes, or NULL if needs_bytes said no. */
static int add_chunk(struct rebuild *rebuild, uint32_t ordinal, const struct chunk_read *read)
{
    const struct pack *pack = rebuild->pack;
    struct toc_chunk chunk = pack->toc.chunks.items[ordinal];
    if (chunk.frame == NO_FRAME || (!is_live(pack, ordinal) && !pack->toc.locked.size)) {
        chunk.frame = NO_FRAME;
        chunk.base_count = 0;
        return toc_add_chunk(&rebuild->toc, &chunk, NULL);
    }
    const struct old_frame *frame = &rebuild->frames[chunk.frame];
    const uint8_t *bytes = read && !read->result ? read->out : copy_of(rebuild, ordinal);
    struct ordinals own = {0};
    ordinals_add(&own, ordinal);
    int rc;
    if (is_kept(rebuild, frame)) {
        rc = carry_frame(rebuild, chunk.frame, true, &chunk.frame);
    } else if (chunk.base_count && frame->stored && !copy_of(rebuild, ordinal)) {
        rc = copy_delta(rebuild, &chunk, bytes);
    } else if (bytes) {
        bool is_node = pack->toc.frames.items[chunk.frame].kind == FRAME_NODES;
        chunk.base_count = 0;
        ordinals_subtract(&rebuild->row.damaged, &own);
        rc = framer_add(&rebuild->framer, is_node ? FRAME_NODES : FRAME_DATA,
                        SLICE(bytes, chunk.size), false, &chunk.frame);
    } else if (rebuild->plan->mend || !frame->live) {
        if (is_live(pack, ordinal))
            ordinals_unite(&rebuild->row.damaged, &own);
        rc = carry_frame(rebuild, chunk.frame, false, &chunk.frame);
    } else {
        return fail(EBADMSG, "chunk %u cannot be read", ordinal);
    }
    return rc ? rc : toc_add_chunk(&rebuild->toc, &chunk, toc_bases(&pack->toc, &chunk));
}

static bool needs_bytes(const struct rebuild *rebuild, uint32_t ordinal)
{
    const struct toc_chunk *chunk = &rebuild->pack->toc.chunks.items[ordinal];
    if (!is_live(rebuild->pack, ordinal) || rebuild->pack->toc.locked.size ||
        is_kept(rebuild, &rebuild->frames[chunk->frame]))
        return false;
    return !copy_of(rebuild, ordinal) && (!chunk->base_count || rebuild->plan->recompress);
}

static int add_some(struct rebuild *rebuild, uint32_t first, uint32_t end, size_t size)
{
    const struct pack *pack = rebuild->pack;
    struct chunk_read *reads = calloc(end - first, sizeof *reads);
    uint8_t *bytes = malloc(size + 1);
    int rc = reads && bytes ? 0 : fail_memory();
    size_t count = 0;
    size_t at = 0;
    for (uint32_t i = first; !rc && i < end; i++) {
        if (!needs_bytes(rebuild, i))
            continue;
        reads[count++] = (struct chunk_read){{pack->id, i}, bytes + at};
        at += pack->toc.chunks.items[i].size;
    }
    if (!rc && count)
        rc = chunks_try_read(&rebuild->packs, reads, count);
    count = 0;
    for (uint32_t i = first; !rc && i < end; i++)
        rc = add_chunk(rebuild, i, needs_bytes(rebuild, i) ? &reads[count++] : NULL);
    free(bytes);
    free(reads);
    return rc;
}

static int add_chunks(struct rebuild *rebuild)
{
    const struct toc *toc = &rebuild->pack->toc;
    int rc = 0;
    for (uint32_t first = 0, end = 0; !rc && first < toc->chunks.count; first = end) {
        size_t size = 0;
        for (; end < toc->chunks.count && size < READ_AT_ONCE; end++)
            size += needs_bytes(rebuild, end) ? toc->chunks.items[end].size : 0;
        rc = add_some(rebuild, first, end, size);
    }
    return rc ? rc : framer_finish(&rebuild->framer);
}

static int write_image(struct rebuild *rebuild, struct buf *image)
{
    const struct pack *pack = rebuild->pack;
    struct pack_row *row = &rebuild->row;
    row->offset = (uint32_t)image->size;
    buf_put(&rebuild->toc.locked, buf_slice(&pack->toc.locked));
    int rc = buf_status(&rebuild->toc.locked);
    if (!rc)
        rc = framer_write(&rebuild->framer, image, &rebuild->toc);
    if (!rc)
        rc = toc_derive(&rebuild->toc);
    if (!rc) {
        toc_describe(&rebuild->toc, row);
        rc = toc_encode(rebuild->packs.cas, pack->domain, pack->id, &rebuild->toc, image);
    }
    if (rc)
        image->size = row->offset;
    row->toc_size = (uint32_t)image->size - row->offset - row->frames_size;
    return rc;
}

int pack_rebuild(struct cas *cas, const struct pack *pack, const struct rebuild_plan *plan,
                 struct buf *image, struct pack_row *row)
{
    struct rebuild rebuild = {pack, plan, {cas, pack->domain}, .row = pack->row};
    if (plan->recompress)
        rebuild.row.flags |= PACK_RECOMPRESSED;
    rebuild.framer =
        (struct framer){cas, pack->domain, frame_style(pack->domain, rebuild.row.flags)};
    rebuild.framer.style.checked = true; /* it is about to become the only copy */
    int rc = read_frames(&rebuild);
    if (!rc)
        rc = add_chunks(&rebuild);
    if (!rc)
        rc = write_image(&rebuild, image);
    *row = rebuild.row;
    pack_set_free(&rebuild.packs);
    framer_free(&rebuild.framer);
    toc_free(&rebuild.toc);
    buf_free(&rebuild.stored);
    buf_free(&rebuild.deltas);
    buf_free(&rebuild.bases);
    buf_free(&rebuild.better);
    free(rebuild.frames);
    return wrap(rc, "rebuild pack %016" PRIx64, pack->id);
}

uint64_t pack_dead_bytes(const struct pack *pack, bool *more_with_key)
{
    const struct toc *toc = &pack->toc;
    *more_with_key = false;
    if (!toc->locked.size)
        return toc_stored_bytes(toc, &pack->row.dead);
    struct ordinals live_frames = {0};
    for (uint32_t i = 0; i < toc->chunks.count; i++)
        if (is_live(pack, i))
            ordinals_add(&live_frames, toc->chunks.items[i].frame);
    for (uint32_t i = 0; i < toc->chunks.count; i++)
        *more_with_key |=
            !is_live(pack, i) && ordinals_has(&live_frames, toc->chunks.items[i].frame);
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < toc->frames.count; i++)
        bytes += ordinals_has(&live_frames, i) ? 0 : toc->frames.items[i].stored_size;
    return bytes;
}
