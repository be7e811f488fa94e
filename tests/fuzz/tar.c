/* The tar scanner labels every byte once, and the same however the stream is cut into calls. */
#include "chunk/tar.h"

#include <stdio.h>
#include <stdlib.h>

#include "fuzz.h"

enum {
    SIZE_AT = 124,
    SUM_AT = 148,
    TYPE_AT = 156,
    MAGIC_AT = 257
};

/* A block whose checksum begins with # is given the right one. */
static void sign_headers(struct buf *stream)
{
    for (size_t at = 0; at + TAR_BLOCK <= stream->size; at += TAR_BLOCK) {
        uint8_t *block = stream->data + at;
        unsigned sum = 0;
        if (block[SUM_AT] != '#')
            continue;
        memset(block + SUM_AT, ' ', 8);
        for (int i = 0; i < TAR_BLOCK; i++)
            sum += block[i];
        snprintf((char *)block + SUM_AT, 8, "%06o", sum & 0777777);
    }
}

/* h for a header, d for data, m for the first byte of a member. */
static struct buf label(struct slice stream, size_t step)
{
    struct tar_scanner scanner = {0};
    struct buf labels = {0};
    for (size_t arrived = 0; labels.size < stream.size;) {
        struct slice rest = SLICE(stream.data + labels.size, arrived - labels.size);
        bool at_end = arrived == stream.size;
        struct tar_piece piece = tar_next(&scanner, rest, at_end);
        REQUIRE(piece.size <= rest.size && (piece.size || (!at_end && rest.size < TAR_BLOCK)));
        if (!piece.size) {
            arrived = min_u64(arrived + step, stream.size);
            continue;
        }
        uint8_t *added = buf_extend(&labels, piece.size);
        REQUIRE(added);
        memset(added, piece.is_header ? 'h' : 'd', piece.size);
        if (piece.member_size)
            added[0] = 'm';
    }
    return labels;
}

static bool run_tar(struct slice input)
{
    struct buf stream = {0};
    if (!input.size)
        return false;
    buf_put(&stream, input);
    sign_headers(&stream);
    struct buf whole = label(buf_slice(&stream), input.size);
    struct buf pieces = label(buf_slice(&stream), 1 + 3 * (size_t)input.data[0]);
    bool has_member = whole.data && memchr(whole.data, 'm', whole.size);
    require_same_and_free(&whole, &pieces);
    buf_free(&stream);
    return has_member;
}

static char *add_block(struct buf *archive, const char *text)
{
    char *block = (char *)buf_extend(archive, TAR_BLOCK);
    REQUIRE(block);
    memset(block, 0, TAR_BLOCK);
    snprintf(block, TAR_BLOCK, "%s", text);
    return block;
}

static void add_header(struct buf *archive, char type, unsigned size)
{
    char *header = add_block(archive, "name");
    snprintf(header + SIZE_AT, 12, "%011o", size);
    snprintf(header + MAGIC_AT, 8, "ustar  ");
    header[SUM_AT] = '#';
    header[TYPE_AT] = type;
}

static void seed_tar(void)
{
    for (const char *type = "xgL0"; *type; type++) {
        struct buf archive = {0};
        add_header(&archive, *type, 23);
        add_block(&archive, "11 path=ab\n12 size=600\n");
        add_header(&archive, '0', 600);
        add_header(&archive, '0', 5);
        add_block(&archive, "inner");
        add_block(&archive, "");
        add_seed_and_free(&archive);
    }
}

const struct fuzz_target tar_targets[] = {{"tar", run_tar, seed_tar}, {0}};
