/* Compression of frames, and of single chunks against similar ones. For any number of threads. */
#ifndef HAPAX_CODEC_COMPRESS_H
#define HAPAX_CODEC_COMPRESS_H

#include "base/bytes.h"
#include "hapax/domain.h"

/* Appends plain to out, compressed, and returns 1; or returns 0 and appends nothing, if that would
 * save too little. Data that does not compress is recognised at a small part of the cost. */
int frame_compress(enum hapax_compression compression, int level, struct slice plain,
                   struct buf *out);

/* EBADMSG unless stored gives exactly plain_size bytes. */
int frame_decompress(enum hapax_compression compression, struct slice stored, uint8_t *plain,
                     size_t plain_size);

/* Appends plain to out, compressed with base as its zstd prefix, and returns 1; or returns 0 and
 * appends nothing, if that would take more than limit bytes. */
int delta_encode(int level, struct slice base, struct slice plain, size_t limit, struct buf *out);

int delta_decode(struct slice base, struct slice stored, uint8_t *plain, size_t plain_size);

#endif
