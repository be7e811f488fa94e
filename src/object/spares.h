/* Starting holders. A busy process starts them ahead, many to a batch, and keeps the spares. */
#ifndef HAPAX_OBJECT_SPARES_H
#define HAPAX_OBJECT_SPARES_H

#include "object/change.h"

int spares_create(struct hapax_store *store);
void spares_destroy(struct hapax_store *store);
/* Releases the spares of one table, or with 0 of all. */
void spares_release(struct hapax_store *store, uint32_t table);

/* Starts a holder in the shard of `where`, unless that has been dropped. gc may have reaped a
 * spare before the write began, so take one only for a write that can be done again. */
int holder_open(struct hapax_store *store, const struct entry *where, bool spare_will_do,
                struct open_holder *open);
/* Leaves *open zeroed. */
void holder_end(struct open_holder *open);

/* A holder that ends with the scope. */
int scope_holder(struct scope *scope, const struct entry *where, struct open_holder **open);

#endif
