#include "cas/toc.h"

#include <string.h>

#include "chunk/chunker.h"
#include "hash/crc.h"

#define KEPT_BYTES 8   /* of the fingerprint of a chunk that is gone */
#define TRAILER_SIZE 8 /* the table's length and CRC, so that a blob can be read from its end */

enum {
    CHUNK_STARTS = 1,
    CHUNK_HAS_SKETCH = 2,
    CHUNK_FLAG_BITS = 2
};

void toc_free(struct toc *toc)
{
    VEC_FREE(&toc->frames);
    VEC_FREE(&toc->chunks);
    VEC_FREE(&toc->bases);
    buf_free(&toc->locked);
}

int toc_add_chunk(struct toc *toc, const struct toc_chunk *chunk, const struct address *bases)
{
    struct toc_chunk *added = VEC_PUSH(&toc->chunks);
    if (!added)
        return fail_memory();
    *added = *chunk;
    added->first_base = (uint32_t)toc->bases.count;
    for (unsigned i = 0; i < chunk->base_count; i++) {
        struct address *base = VEC_PUSH(&toc->bases);
        if (!base)
            return fail_memory();
        *base = bases[i];
    }
    return 0;
}

int toc_derive(struct toc *toc)
{
    uint64_t offset = 0;
    VEC_EACH (frame, &toc->frames) {
        frame->offset = (uint32_t)offset;
        frame->plain_size = 0;
        offset += frame->stored_size;
    }
    VEC_EACH (chunk, &toc->chunks) {
        if (chunk->frame == NO_FRAME)
            continue;
        struct toc_frame *frame = &toc->frames.items[chunk->frame];
        chunk->at = frame->plain_size;
        frame->plain_size += toc_size_in_frame(chunk);
        if (frame->plain_size > FRAME_PLAIN_MAX)
            return fail(EBADMSG, "a frame is too large");
    }
    return offset > BLOB_SIZE_MAX ? fail(EBADMSG, "a pack is too large") : 0;
}

static void encode_sealed_part(const struct domain *domain, const struct toc *toc, struct buf *out)
{
    static const struct sketch none;
    uint64_t last_pack = 0;
    VEC_EACH (chunk, &toc->chunks) {
        bool gone = chunk->frame == NO_FRAME;
        bool sketched = !gone && memcmp(&chunk->sketch, &none, sizeof none) != 0;
        buf_put_varint(out, (uint64_t)chunk->size << CHUNK_FLAG_BITS |
                                (chunk->starts ? CHUNK_STARTS : 0) |
                                (sketched ? CHUNK_HAS_SKETCH : 0));
        buf_put(out, SLICE(chunk->fingerprint.bytes,
                           gone ? KEPT_BYTES : domain->config.fingerprint_bytes));
        for (unsigned i = 0; sketched && i < FEATURE_COUNT; i += 2)
            buf_put_u32(out, (uint32_t)chunk->sketch.of[i] << 16 | chunk->sketch.of[i + 1]);
        if (gone || !chunk->base_count)
            continue;
        buf_put_varint(out, chunk->delta_size);
        buf_put_u8(out, chunk->base_count);
        for (unsigned i = 0; i < chunk->base_count; i++) {
            struct address base = toc_bases(toc, chunk)[i];
            buf_put_varint(out, (uint64_t)base.ordinal << 1 | (base.pack != last_pack));
            if (base.pack != last_pack)
                buf_put_u64(out, base.pack);
            last_pack = base.pack;
        }
    }
}

int toc_encode(struct cas *cas, const struct domain *domain, uint64_t pack, const struct toc *toc,
               struct buf *out)
{
    size_t start = out->size;
    buf_put_u64(out, pack);
    buf_put_varint(out, domain->id);
    buf_put_varint(out, toc->frames.count);
    VEC_EACH (frame, &toc->frames) {
        buf_put_u8(out, (uint8_t)(frame->kind << 4 | frame->compression));
        buf_put_varint(out, frame->stored_size);
        buf_put_u32(out, frame->crc);
    }
    buf_put_varint(out, toc->chunks.count);
    VEC_EACH (chunk, &toc->chunks)
        buf_put_varint(out, chunk->frame == NO_FRAME ? 0 : chunk->frame + 1U);

    int rc = 0;
    if (toc->locked.size) {
        buf_put(out, buf_slice(&toc->locked));
    } else {
        struct id_key purpose = id_key(ROW_TOC, pack);
        struct buf plain = {0};
        encode_sealed_part(domain, toc, &plain);
        rc = buf_status(&plain);
        if (!rc)
            rc = domain_seal(cas, domain, KEY_SLICE(purpose), buf_slice(&plain), out);
        buf_free(&plain);
    }
    buf_put_u32(out, (uint32_t)(out->size - start + TRAILER_SIZE));
    buf_put_u32(out, crc32c(0, slice_after(buf_slice(out), start)));
    return rc ? rc : buf_status(out);
}

static int decode_open_part(struct cursor *cursor, struct toc *toc)
{
    for (uint64_t left = cursor_varint_max(cursor, PACK_CHUNKS_MAX); left; left--) {
        struct toc_frame *frame = VEC_PUSH(&toc->frames);
        if (!frame)
            return fail_memory();
        uint8_t form = cursor_u8(cursor);
        frame->kind = form >> 4;
        frame->compression = form & 15;
        frame->stored_size = (uint32_t)cursor_varint_max(cursor, BLOB_SIZE_MAX);
        frame->crc = cursor_u32(cursor);
        cursor->failed |= frame->kind >= FRAME_KINDS || frame->compression > HAPAX_COMPRESSION_NONE;
    }
    for (uint64_t left = cursor_varint_max(cursor, PACK_CHUNKS_MAX); left; left--) {
        struct toc_chunk *chunk = VEC_PUSH(&toc->chunks);
        if (!chunk)
            return fail_memory();
        chunk->frame = (uint16_t)(cursor_varint_max(cursor, toc->frames.count) - 1);
    }
    return 0;
}

static int decode_bases(struct cursor *cursor, struct toc *toc, struct toc_chunk *chunk)
{
    chunk->delta_size = (uint32_t)cursor_varint_max(cursor, CHUNK_SIZE_MAX);
    chunk->base_count = (uint8_t)cursor_varint_max(cursor, BASES_MAX);
    chunk->first_base = (uint32_t)toc->bases.count;
    cursor->failed |= !chunk->base_count || !chunk->delta_size;
    for (unsigned i = 0; i < chunk->base_count; i++) {
        uint64_t last_pack = toc->bases.count ? toc->bases.items[toc->bases.count - 1].pack : 0;
        struct address *base = VEC_PUSH(&toc->bases);
        if (!base)
            return fail_memory();
        uint64_t code = cursor_varint_max(cursor, 2 * PACK_CHUNKS_MAX - 1);
        base->ordinal = (uint32_t)(code >> 1);
        base->pack = code & 1 ? cursor_u64(cursor) : last_pack;
    }
    return 0;
}

static int decode_sealed_part(const struct domain *domain, struct slice plain, struct toc *toc)
{
    struct cursor cursor = CURSOR(plain);
    VEC_EACH (chunk, &toc->chunks) {
        bool gone = chunk->frame == NO_FRAME;
        uint64_t code = cursor_varint_max(&cursor, ((CHUNK_SIZE_MAX + 1) << CHUNK_FLAG_BITS) - 1);
        chunk->size = (uint32_t)(code >> CHUNK_FLAG_BITS);
        chunk->starts = code & CHUNK_STARTS;
        cursor.failed |= !chunk->size;
        cursor_copy(&cursor, chunk->fingerprint.bytes,
                    gone ? KEPT_BYTES : domain->config.fingerprint_bytes);
        for (unsigned i = 0; (code & CHUNK_HAS_SKETCH) && i < FEATURE_COUNT; i += 2) {
            uint32_t pair = cursor_u32(&cursor);
            chunk->sketch.of[i] = (uint16_t)(pair >> 16);
            chunk->sketch.of[i + 1] = (uint16_t)pair;
        }
        if (!gone && toc->frames.items[chunk->frame].kind == FRAME_DELTAS) {
            int rc = decode_bases(&cursor, toc, chunk);
            if (rc)
                return rc;
        }
    }
    return cursor_finish(&cursor, "the table of contents");
}

int toc_decode(const struct domain *domain, uint64_t pack, struct slice bytes, struct toc *toc)
{
    if (bytes.size < TRAILER_SIZE ||
        crc32c(0, SLICE(bytes.data, bytes.size - 4)) != load_u32(bytes.data + bytes.size - 4))
        return fail(EBADMSG, "the table of contents fails its checksum");
    struct cursor cursor = CURSOR(SLICE(bytes.data, bytes.size - TRAILER_SIZE));
    if (cursor_u64(&cursor) != pack || cursor_varint(&cursor) != domain->id)
        return fail(EBADMSG, "the table of contents is another pack's");

    struct id_key purpose = id_key(ROW_TOC, pack);
    struct buf plain = {0};
    int rc = decode_open_part(&cursor, toc);
    struct slice sealed = cursor_take(&cursor, cursor.rest.size);
    cursor.failed |= !sealed.size;
    if (!rc)
        rc = cursor_finish(&cursor, "the table of contents");
    if (!rc && domain->key_status) {
        buf_put(&toc->locked, sealed);
        rc = buf_status(&toc->locked);
    } else if (!rc) {
        rc = domain_unseal(domain, KEY_SLICE(purpose), sealed, &plain);
        if (!rc)
            rc = decode_sealed_part(domain, buf_slice(&plain), toc);
    }
    buf_free(&plain);
    if (!rc)
        rc = toc_derive(toc);
    if (rc)
        toc_free(toc);
    return rc;
}

static uint64_t share_of(uint64_t whole, uint64_t part, uint64_t total)
{
    return total ? (uint64_t)((double)whole * (double)part / (double)total) : 0;
}

void toc_describe(const struct toc *toc, struct pack_row *row)
{
    struct pack_sizes sizes = {0};
    VEC_EACH (frame, &toc->frames)
        *(frame->kind == FRAME_DELTAS ? &sizes.delta_stored : &sizes.plain_stored) +=
            frame->stored_size;
    row->stored_count = 0;
    VEC_EACH (chunk, &toc->chunks) {
        if (!toc_has_bytes(toc, chunk))
            continue;
        row->stored_count++;
        *(chunk->base_count ? &sizes.delta : &sizes.plain) += chunk->size;
    }
    if (toc->locked.size) {
        sizes.plain = share_of(row->sizes.plain, sizes.plain_stored, row->sizes.plain_stored);
        sizes.delta = share_of(row->sizes.delta, sizes.delta_stored, row->sizes.delta_stored);
    }
    row->sizes = sizes;
    row->frames_size = (uint32_t)(sizes.plain_stored + sizes.delta_stored);
    row->chunk_count = (uint32_t)toc->chunks.count;
}

uint64_t toc_stored_bytes(const struct toc *toc, const struct ordinals *chunks)
{
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < toc->chunks.count; i++) {
        const struct toc_chunk *chunk = &toc->chunks.items[i];
        if (!ordinals_has(chunks, i) || chunk->frame == NO_FRAME)
            continue;
        const struct toc_frame *frame = &toc->frames.items[chunk->frame];
        bytes += share_of(frame->stored_size, toc_size_in_frame(chunk), frame->plain_size);
    }
    return bytes;
}
