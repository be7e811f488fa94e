/* What reading ranges of recipes needs: their chunks, the bases of those, and the nodes above. */
#ifndef HAPAX_CAS_NEEDS_H
#define HAPAX_CAS_NEEDS_H

#include "cas/hold.h"
#include "cas/write.h"

/* Adds a stored chunk to a list, and its bases if it is a delta. */
int hold_list_add_chunk(struct hold_list *list, struct pack_set *packs, struct holder *holder,
                        struct address address);

/* Shows the needs some packs at a time, so that memory stays bounded. `each` may change the list.
 * `packs` is empty before and after. */
typedef int needs_fn(void *context, struct pack_set *packs, struct hold_list *needs);
int needs_each(struct pack_set *packs, const struct recipe_range *ranges, size_t count,
               struct holder *holder, needs_fn *each, void *context);

size_t hold_list_chunks(const struct hold_list *list);

#endif
