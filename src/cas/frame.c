#include "cas/frame.h"

#include <string.h>

#include "codec/compress.h"
#include "hash/crc.h"

#define FRAME_SIZE (256 * KIB)
#define HOT_FRAME_SIZE (16 * KIB)
#define STRONG_FRAME_SIZE MIB
#define STRONG_LEVEL 9
#define SEAL_PURPOSE slice_of_text("frame")

struct frame_style frame_style(const struct domain *domain, uint32_t pack_flags)
{
    const struct hapax_domain_config *config = &domain->config;
    if (pack_flags & PACK_HOT)
        return (struct frame_style){HAPAX_COMPRESSION_NONE, config->level, HOT_FRAME_SIZE};
    if (pack_flags & PACK_RECOMPRESSED)
        return (struct frame_style){HAPAX_COMPRESSION_ZSTD,
                                    config->level > STRONG_LEVEL ? config->level : STRONG_LEVEL,
                                    STRONG_FRAME_SIZE};
    return (struct frame_style){config->compression, config->level, FRAME_SIZE};
}

static const uint8_t *stored_bytes(const struct framer *framer, const struct made_frame *made)
{
    return made->borrowed ? made->borrowed : framer->stored.data + made->at;
}

int frame_check_round_trip(int rc, const uint8_t *decoded, struct slice plain)
{
    if (rc == -EBADMSG || (!rc && !slice_equal(SLICE(decoded, plain.size), plain)))
        return fail(EFAULT, "what was just compressed decodes to other bytes: suspect the memory");
    return rc;
}

static int check_frame(struct framer *framer, const struct made_frame *made, struct slice plain)
{
    buf_clear(&framer->scratch);
    uint8_t *again = buf_extend(&framer->scratch, plain.size);
    if (!again)
        return fail_memory();
    int rc = frame_decode(framer->domain, &made->entry, stored_bytes(framer, made), again);
    return frame_check_round_trip(rc, again, plain);
}

static int close_frame(struct framer *framer, enum frame_kind kind)
{
    struct open_frame *open = &framer->open[kind];
    struct slice plain = open->plain;
    if (!plain.size)
        return 0;
    open->plain = NO_BYTES;
    struct made_frame *made = &framer->frames.items[open->index];
    bool encrypt = framer->domain->config.encrypt;
    made->at = framer->stored.size;
    buf_clear(&framer->scratch);

    int compressed = 0;
    if (kind != FRAME_DELTAS && framer->style.compression != HAPAX_COMPRESSION_NONE)
        compressed = frame_compress(framer->style.compression, framer->style.level, plain,
                                    encrypt ? &framer->scratch : &framer->stored);
    int rc = compressed < 0 ? compressed : 0;
    if (!compressed && !encrypt && plain.data != open->gathered.data)
        made->borrowed = plain.data;
    else if (!rc && (encrypt || !compressed))
        rc = domain_seal(framer->cas, framer->domain, SEAL_PURPOSE,
                         compressed ? buf_slice(&framer->scratch) : plain, &framer->stored);
    if (rc)
        return rc;

    struct toc_frame *entry = &made->entry;
    entry->kind = kind;
    entry->compression = compressed ? framer->style.compression : HAPAX_COMPRESSION_NONE;
    entry->plain_size = (uint32_t)plain.size;
    entry->stored_size = (uint32_t)(made->borrowed ? plain.size : framer->stored.size - made->at);
    entry->crc = crc32c(0, SLICE(stored_bytes(framer, made), entry->stored_size));
    return framer->style.checked ? check_frame(framer, made, plain) : 0;
}

int framer_add(struct framer *framer, enum frame_kind kind, struct slice bytes, bool lasting,
               uint16_t *frame)
{
    struct open_frame *open = &framer->open[kind];
    if (!open->plain.size) {
        if (!VEC_PUSH(&framer->frames))
            return fail_memory();
        open->index = framer->frames.count - 1;
        open->plain = SLICE(bytes.data, 0);
        buf_clear(&open->gathered);
    }
    if (lasting && !open->gathered.size && open->plain.data + open->plain.size == bytes.data) {
        open->plain.size += bytes.size;
    } else {
        if (!open->gathered.size)
            buf_put(&open->gathered, open->plain);
        buf_put(&open->gathered, bytes);
        if (open->gathered.failed)
            return fail_memory();
        open->plain = buf_slice(&open->gathered);
    }
    *frame = (uint16_t)open->index;
    /* It ends at the chunk that brings it nearest to its size. */
    return open->plain.size + bytes.size / 2 >= framer->style.size ? close_frame(framer, kind) : 0;
}

int framer_keep(struct framer *framer, const struct toc_frame *entry, const uint8_t *stored,
                uint16_t *frame)
{
    struct made_frame *made = VEC_PUSH(&framer->frames);
    if (!made)
        return fail_memory();
    *made = (struct made_frame){*entry, stored};
    *frame = (uint16_t)(framer->frames.count - 1);
    return 0;
}

int framer_finish(struct framer *framer)
{
    int rc = 0;
    for (int kind = 0; !rc && kind < FRAME_KINDS; kind++)
        rc = close_frame(framer, (enum frame_kind)kind);
    return rc;
}

size_t framer_size(const struct framer *framer)
{
    size_t size = 0;
    VEC_EACH (made, &framer->frames)
        size += made->entry.stored_size;
    return size;
}

int framer_write(const struct framer *framer, struct buf *image, struct toc *toc)
{
    VEC_EACH (made, &framer->frames) {
        struct toc_frame *entry = VEC_PUSH(&toc->frames);
        if (!entry)
            return fail_memory();
        *entry = made->entry;
        if (entry->stored_size)
            buf_put(image, SLICE(stored_bytes(framer, made), entry->stored_size));
    }
    return buf_status(image);
}

void framer_reset(struct framer *framer)
{
    framer->frames.count = 0;
    buf_clear(&framer->stored);
    for (int kind = 0; kind < FRAME_KINDS; kind++)
        framer->open[kind].plain = NO_BYTES;
}

void framer_free(struct framer *framer)
{
    VEC_FREE(&framer->frames);
    buf_free(&framer->stored);
    buf_free(&framer->scratch);
    for (int kind = 0; kind < FRAME_KINDS; kind++)
        buf_free(&framer->open[kind].gathered);
    framer_reset(framer);
}

bool frame_is_intact(const struct toc_frame *frame, const uint8_t *stored)
{
    return crc32c(0, SLICE(stored, frame->stored_size)) == frame->crc;
}

int frame_decode(const struct domain *domain, const struct toc_frame *frame, const uint8_t *stored,
                 uint8_t *plain)
{
    if (!frame_is_intact(frame, stored))
        return fail(EBADMSG, "a frame fails its checksum");
    struct slice bytes = SLICE(stored, frame->stored_size);
    struct buf opened = {0};
    int rc = 0;
    if (domain->config.encrypt) {
        rc = domain_unseal(domain, SEAL_PURPOSE, bytes, &opened);
        bytes = buf_slice(&opened);
    }
    if (!rc && frame->compression != HAPAX_COMPRESSION_NONE)
        rc = frame_decompress(frame->compression, bytes, plain, frame->plain_size);
    else if (!rc && bytes.size != frame->plain_size)
        rc = fail(EBADMSG, "a frame has the wrong size");
    else if (!rc && bytes.size)
        memcpy(plain, bytes.data, bytes.size);
    buf_free(&opened);
    return rc;
}
