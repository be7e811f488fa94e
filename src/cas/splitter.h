/* The front of a long write. It parts an archive's headers from its file data, notes the spans,
 * and fills segments with the chunks of each stream. */
#ifndef HAPAX_CAS_SPLITTER_H
#define HAPAX_CAS_SPLITTER_H

#include "cas/write.h"

struct splitter;

int splitter_create(struct cas *cas, const struct write_options *options, struct holder *holder,
                    struct splitter **splitter);
int splitter_write(struct splitter *splitter, struct slice bytes);
int splitter_write_zeros(struct splitter *splitter, uint64_t size);
int splitter_finish(struct splitter *splitter, struct buf *recipe, uint64_t *stored_bytes);
void splitter_destroy(struct splitter *splitter); /* accepts NULL */

/* Whether a whole stream would be given spans. */
bool splitter_would_split(const struct write_options *options, struct slice bytes);

#endif
