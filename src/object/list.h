/* Listing rows by key, for objects and for uploads. */
#ifndef HAPAX_OBJECT_LIST_H
#define HAPAX_OBJECT_LIST_H

#include "object/entry.h"

/* entry is NULL for a common prefix. The scope ends when it returns. */
typedef int listed_fn(struct scope *scope, void *context, struct entry *entry, struct slice key);

/* tag is ROW_HEAD or ROW_UPLOAD. Redirects are not followed. */
int list_entries(struct hapax_store *store, const char *bucket, enum row_tag tag,
                 const struct hapax_list_options *options, listed_fn *each, void *context);

/* Shows an entry from a scan, with what its redirect leads to. */
int list_show(struct scope *scope, struct entry *entry, hapax_object_fn *each, void *context);

#endif
