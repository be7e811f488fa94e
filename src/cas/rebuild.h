/* Makes a pack's bytes anew, with the same addresses: without its dead chunks, in another style,
 * or with sound copies of damaged ones. It writes nothing. */
#ifndef HAPAX_CAS_REBUILD_H
#define HAPAX_CAS_REBUILD_H

#include "cas/pack.h"

struct rebuild_plan {
    bool recompress;
    /* Damage does not stop a mending: what cannot be read stays marked, without its bytes. Any
     * other rebuild fails with EBADMSG, and so leaves damaged bytes where they are. */
    bool mend;
    const uint8_t *const *copies; /* NULL, or by ordinal a chunk's sound bytes, or NULL */
};

/* Appends the pack to a blob's bytes, and gives its row, but for blob and revision. Without the
 * domain's key it drops only frames that are wholly dead. */
int pack_rebuild(struct cas *cas, const struct pack *pack, const struct rebuild_plan *plan,
                 struct buf *image, struct pack_row *row);

/* What a rebuild would free, and whether the domain's key would let it free more. */
uint64_t pack_dead_bytes(const struct pack *pack, bool *more_with_key);

#endif
