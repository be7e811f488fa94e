/* A pack's table of contents, its frames and its deltas, behind checksums that are made to fit. */
#include "cas/frame.h"
#include "codec/compress.h"
#include "fuzz.h"
#include "hash/crc.h"

#define PACK_ID 7
#define PLAIN_MAX (64 * KIB)
#define PROSE "It is a word that occurs a single time; it is a word that occurs a single time. "

enum {
    SHORT_FINGERPRINTS = 1,
    WITHOUT_KEY = 2,
    ENCRYPTED = 4
};

static struct domain domain_of(uint8_t flags)
{
    return (struct domain){
        .id = 1,
        .name = "fuzzed",
        .config = {.fingerprint_bytes = flags & SHORT_FINGERPRINTS ? 8 : FINGERPRINT_MAX,
                   .level = 1,
                   .encrypt = flags & (ENCRYPTED | WITHOUT_KEY)},
        .key_status = flags & WITHOUT_KEY ? -ENOKEY : 0,
    };
}

/* What readers rely on without checking. */
static void check_toc(const struct toc *toc)
{
    struct pack_row row = {0};
    struct ordinals all = ordinals_below((uint32_t)toc->chunks.count);
    toc_describe(toc, &row);
    REQUIRE(row.chunk_count <= PACK_CHUNKS_MAX && row.frames_size <= BLOB_SIZE_MAX);
    REQUIRE(toc_stored_bytes(toc, &all) <= row.frames_size);
    VEC_EACH (frame, &toc->frames)
        REQUIRE((uint64_t)frame->offset + frame->stored_size <= row.frames_size);
    VEC_EACH (chunk, &toc->chunks) {
        REQUIRE(chunk->base_count <= BASES_MAX);
        REQUIRE(chunk->first_base + chunk->base_count <= toc->bases.count);
        if (chunk->frame == NO_FRAME)
            continue;
        REQUIRE(chunk->frame < toc->frames.count);
        REQUIRE((uint64_t)chunk->at + toc_size_in_frame(chunk) <=
                toc->frames.items[chunk->frame].plain_size);
    }
    VEC_EACH (base, &toc->bases)
        REQUIRE(base->ordinal < PACK_CHUNKS_MAX);
}

/* The input is a byte of flags, and a table without its trailer. */
static bool run_toc(struct slice input)
{
    struct cursor in = CURSOR(input);
    struct domain domain = domain_of(cursor_u8(&in) & ~ENCRYPTED);
    struct buf bytes = {0}, first = {0}, second = {0};
    struct toc toc = {0}, again = {0};
    buf_put(&bytes, in.rest);
    buf_put_u32(&bytes, (uint32_t)bytes.size + 8);
    buf_put_u32(&bytes, crc32c(0, buf_slice(&bytes)));
    bool accepted = decoded(toc_decode(&domain, PACK_ID, buf_slice(&bytes), &toc));
    if (accepted) {
        check_toc(&toc);
        REQUIRE(toc_encode(bare_cas(), &domain, PACK_ID, &toc, &first) == 0);
        REQUIRE(toc_decode(&domain, PACK_ID, buf_slice(&first), &again) == 0);
        REQUIRE(again.chunks.count == toc.chunks.count && again.bases.count == toc.bases.count);
        REQUIRE(toc_encode(bare_cas(), &domain, PACK_ID, &again, &second) == 0);
    }
    require_same_and_free(&first, &second);
    toc_free(&toc);
    toc_free(&again);
    buf_free(&bytes);
    return accepted;
}

static void seed_toc(void)
{
    struct toc_frame frames[] = {{FRAME_DATA, 0, 900, 1}, {FRAME_NODES}, {FRAME_DELTAS, 2, 30, 2}};
    struct address bases[] = {{PACK_ID, 0}, {9, 4095}};
    struct toc_chunk chunks[] = {
        {.size = 2000, .starts = true, .sketch = {{1, 2}}},
        {.size = 100, .frame = NO_FRAME},
        {.size = 50, .frame = 1},
        {.size = 3000, .frame = 2, .base_count = 2, .delta_size = 30},
    };
    const struct toc toc = {{frames, COUNT_OF(frames)}, {chunks, COUNT_OF(chunks)}, {bases, 2}};
    for (uint8_t flags = 0; flags <= (uint8_t)SHORT_FINGERPRINTS; flags++) {
        struct domain domain = domain_of(flags);
        struct buf seed = {0};
        buf_put_u8(&seed, flags);
        REQUIRE(toc_encode(bare_cas(), &domain, PACK_ID, &toc, &seed) == 0);
        seed.size -= 8;
        add_seed_and_free(&seed);
    }
}

static void check_comes_back(const struct domain *domain, uint8_t compression, struct slice plain)
{
    struct framer framer = {bare_cas(), domain, {compression, 1, PLAIN_MAX, .checked = true}};
    uint16_t frame;
    REQUIRE(framer_add(&framer, FRAME_DATA, plain, false, &frame) == 0);
    REQUIRE(framer_finish(&framer) == 0);
    framer_free(&framer);
}

/* The input is flags, a compression, a plain size and the stored bytes. The compression after the
 * last stands for a delta. */
static bool run_frame(struct slice input)
{
    struct cursor in = CURSOR(input);
    struct domain domain = domain_of(cursor_u8(&in) & ENCRYPTED);
    struct toc_frame frame = {.compression = cursor_varint_max(&in, HAPAX_COMPRESSION_NONE + 1)};
    frame.plain_size = (uint32_t)cursor_varint_max(&in, PLAIN_MAX);
    if (!frame.plain_size || !in.rest.size || in.failed)
        return false;
    struct buf stored = {0};
    REQUIRE(domain_seal(bare_cas(), &domain, slice_of_text("frame"), in.rest, &stored) == 0);
    frame.stored_size = (uint32_t)stored.size;
    frame.crc = crc32c(0, buf_slice(&stored));

    /* Bytes that a decoder leaves unwritten would differ between the two. */
    uint8_t *plain[2];
    bool accepted = false, is_delta = frame.compression > HAPAX_COMPRESSION_NONE;
    for (int i = 0; i < 2; i++) {
        plain[i] = malloc(frame.plain_size);
        REQUIRE(plain[i]);
        memset(plain[i], i, frame.plain_size);
        accepted = decoded(
            is_delta ? delta_decode(slice_of_text(PROSE), in.rest, plain[i], frame.plain_size)
                     : frame_decode(&domain, &frame, stored.data, plain[i]));
    }
    /* But lz4 allows a match at distance 0, which copies what was there. Fingerprints catch it. */
    if (accepted && frame.compression != HAPAX_COMPRESSION_LZ4)
        REQUIRE(memcmp(plain[0], plain[1], frame.plain_size) == 0);
    if (accepted && !is_delta)
        check_comes_back(&domain, frame.compression, SLICE(plain[0], frame.plain_size));
    free(plain[0]);
    free(plain[1]);
    buf_free(&stored);
    return accepted;
}

static void seed_frame(void)
{
    struct slice plain = slice_of_text(PROSE PROSE "and again: " PROSE PROSE);
    for (uint8_t compression = 0; compression <= (uint8_t)(HAPAX_COMPRESSION_NONE + 1);
         compression++) {
        struct buf seed = {0};
        buf_put_u8(&seed, compression % 2 ? ENCRYPTED : 0);
        buf_put_u8(&seed, compression);
        buf_put_varint(&seed, plain.size);
        if (compression == HAPAX_COMPRESSION_NONE)
            buf_put(&seed, plain);
        else if (compression < HAPAX_COMPRESSION_NONE)
            REQUIRE(frame_compress(compression, 1, plain, &seed) == 1);
        else
            REQUIRE(delta_encode(1, slice_of_text(PROSE), plain, plain.size, &seed) == 1);
        add_seed_and_free(&seed);
    }
}

const struct fuzz_target pack_targets[] = {
    {"toc", run_toc, seed_toc},
    {"frame", run_frame, seed_frame},
    {0},
};
