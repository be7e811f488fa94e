/* Counting the users of pages and holders within a change. */
#ifndef HAPAX_OBJECT_LEDGER_H
#define HAPAX_OBJECT_LEDGER_H

#include "object/change.h"

/* The first byte of a page that is no node. */
#define PAGE_OPAQUE 0xff

void ledger_post(struct change *change, bool is_page, uint64_t id, int64_t users, enum loss loss);
void ledger_post_extents(struct change *change, const struct extent *extents, size_t count,
                         int64_t users, enum loss loss);
int ledger_post_record(struct change *change, const struct record *record, int64_t users,
                       enum loss loss);

/* Reads the counts that change, and adds their guards and new values to the batch. It keeps in
 * change->holders only those that the batch publishes. */
int ledger_settle(struct change *change);

#endif
