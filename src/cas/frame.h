/* Frames: consecutive chunks, compressed and then encrypted together. */
#ifndef HAPAX_CAS_FRAME_H
#define HAPAX_CAS_FRAME_H

#include "cas/toc.h"

struct frame_style {
    enum hapax_compression compression;
    int level;
    size_t size;  /* of plain bytes, at which a frame ends */
    bool checked; /* decompress each frame again, and compare */
};

/* The style for new data in a pack with these flags. */
struct frame_style frame_style(const struct domain *domain, uint32_t pack_flags);

struct made_frame {
    struct toc_frame entry;
    const uint8_t *borrowed; /* its stored bytes, if they are the caller's own */
    size_t at;               /* else where they are in `stored` */
};

/* Makes frames of chunks. It keeps one open frame of each kind. Zero it and set the first three. */
struct framer {
    struct cas *cas;
    const struct domain *domain;
    struct frame_style style;

    VEC(struct made_frame) frames;
    struct buf stored;
    struct open_frame {
        size_t index;
        struct slice plain; /* empty if none is open */
        struct buf gathered;
    } open[FRAME_KINDS];
    struct buf scratch;
};

/* Gives the chunk's frame. `lasting` bytes stay as they are until the frames are written, and
 * need no copy. */
int framer_add(struct framer *framer, enum frame_kind kind, struct slice bytes, bool lasting,
               uint16_t *frame);

/* Takes over a finished frame, whose stored bytes last. */
int framer_keep(struct framer *framer, const struct toc_frame *entry, const uint8_t *stored,
                uint16_t *frame);

int framer_finish(struct framer *framer);
size_t framer_size(const struct framer *framer); /* of the finished frames */

/* Appends the finished frames to a pack's bytes and table of contents. */
int framer_write(const struct framer *framer, struct buf *image, struct toc *toc);

void framer_reset(struct framer *framer); /* keeps its memory */
void framer_free(struct framer *framer);

/* Judges the decoding, which returned rc, of what was just made of `plain`. */
int frame_check_round_trip(int rc, const uint8_t *decoded, struct slice plain);

bool frame_is_intact(const struct toc_frame *frame, const uint8_t *stored);

/* Writes frame->plain_size bytes, or fails with EBADMSG. */
int frame_decode(const struct domain *domain, const struct toc_frame *frame, const uint8_t *stored,
                 uint8_t *plain);

#endif
