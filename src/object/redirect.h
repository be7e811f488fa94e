/*
 * A redirect and its target lie in two shards, so no batch can change both.
 *
 * 1. The target is pinned first. A pin names a holder in the redirect's shard, and like a hold it
 * is garbage once that holder is released. Removing a pinned target only hides it.
 * 2. Only a current version follows its target. Any other gets a hidden target of its own.
 * 3. To become a copy, a redirect is first marked as closing, and then gives its target a new
 *    revision. An edit reads the target and then the redirect again, so it either lands before the
 *    copy is taken or sees the mark.
 */
#ifndef HAPAX_OBJECT_REDIRECT_H
#define HAPAX_OBJECT_REDIRECT_H

#include "object/change.h"

/* The entry's record, or for a redirect one that has what it shows as content of its own, held by a
 * holder that the change publishes. It may give RETRY. */
int redirect_copy(struct change *change, struct entry *entry, struct record *record);

/* Turns the row into such a copy, if it is still a redirect. */
int redirect_detach(struct hapax_store *store, const struct entry *entry);

/* 0 if an edit of a followed entry may go to its data, guarding on that alone. Else RETRY. */
int redirect_check_open(struct scope *scope, const struct entry *entry);

#endif
