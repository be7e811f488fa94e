/* Cut points. They depend only on the bytes, the settings and the seed, never on the processor. */
#ifndef HAPAX_CHUNK_CHUNKER_H
#define HAPAX_CHUNK_CHUNKER_H

#include "base/bytes.h"
#include "hapax/domain.h"

#define CHUNK_CONTEXT 32 /* bytes before a cut that decide it; no minimum is lower */
#define CHUNK_SIZE_MIN 64
#define CHUNK_SIZE_MAX (8 * MIB)

struct chunker;

/* Fills in defaults. EINVAL names the setting that is out of range, and the range. */
int chunking_resolve(struct hapax_chunking *chunking);

/* chunking is resolved. A seed other than 0 gives an encrypted domain cut points of its own. */
int chunker_create(const struct hapax_chunking *chunking, uint64_t seed, struct chunker **chunker);
void chunker_destroy(struct chunker *chunker);

/* The length of the chunk at the front of bytes, from 1 to max. Pass at least max bytes, or else
 * all that is left. It keeps no state and reads nothing outside bytes. */
size_t chunker_cut(const struct chunker *chunker, struct slice bytes);

/* How many zero bytes there are at the front. */
size_t zero_prefix(struct slice bytes);

#endif
