/* Making manifests. New pages go into a change; the root is the caller's to put into a record. */
#ifndef HAPAX_OBJECT_SPLICE_H
#define HAPAX_OBJECT_SPLICE_H

#include "object/change.h"

/* Replaces ranges of *root by the pieces, which are in order and do not overlap. It copies the
 * paths to them and shares the rest. A root can be spliced once in a change. ESTALE if a page is
 * gone. */
int manifest_splice(struct change *change, struct slice *root, const struct piece *pieces,
                    size_t count);

/* A manifest of these extents, from offset 0. */
int manifest_build(struct change *change, const struct extent *extents, size_t count,
                   struct slice *root);

#endif
