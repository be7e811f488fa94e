/* What the tier operations have in common. Each may give RETRY. */
#ifndef HAPAX_OBJECT_TIER_H
#define HAPAX_OBJECT_TIER_H

#include "object/place.h"

int tier_find(struct scope *scope, const struct hapax_name *name, const char *if_version,
              struct entry **entry);

/* Commits pieces that have the same bytes as those they replace. holder may be NULL. */
int tier_publish(struct scope *scope, const struct entry *entry, struct open_holder *holder,
                 bool holder_has_more, const piece_list *pieces);

/* Gives a tiny object a manifest, and then RETRY. */
int tier_unpack(struct scope *scope, const struct entry *entry);

#endif
