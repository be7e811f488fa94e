/*
 * Tells tar's headers from its file data in a stream. It only labels bytes, so a wrong guess about
 * a damaged or seeming archive costs space and nothing else. A member that is itself an archive,
 * as a container image's layer is, is labelled inside.
 */
#ifndef HAPAX_CHUNK_TAR_H
#define HAPAX_CHUNK_TAR_H

#include "base/bytes.h"

#define TAR_BLOCK 512

/* Reads pax records, "LENGTH key=value\n", a byte at a time, for the one named size. */
struct pax_parser {
    uint32_t length; /* of the record, as far as it is known */
    uint32_t seen;   /* bytes of the record so far */
    uint8_t matched; /* bytes of " size=" so far; 0 while in the length */
    bool other_key;
    uint64_t value;
    bool has_size;
    uint64_t size;
};

/* Zeroed at the start of a stream, which may be in the middle of an archive or in none. */
struct tar_scanner {
    int state;
    uint64_t remaining; /* of the member or its description */
    uint32_t padding;   /* after that */
    struct pax_parser pax;
};

struct tar_piece {
    size_t size;
    bool is_header;       /* headers, long names, pax records, and the padding after a member */
    uint64_t member_size; /* if the piece begins a member's data, all of its size; else 0 */
};

/* Labels the front of bytes. A size of 0 asks for more: that happens only with fewer than
 * TAR_BLOCK bytes, and never at_end. How the stream is split into calls changes no label. */
struct tar_piece tar_next(struct tar_scanner *scanner, struct slice bytes, bool at_end);

/* Passes over as many of the next `size` bytes, all zero, as are sure to be data that begins no
 * member, and returns how many. The caller has given tar_next TAR_BLOCK zeros just before. */
uint64_t tar_skip_zeros(struct tar_scanner *scanner, uint64_t size);

#endif
