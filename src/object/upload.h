/*
 * Uploads and their parts lie in the object's shard. An acknowledged part is published. Part,
 * complete and abort all guard on the upload's row, and whatever removes that leaves a note for gc
 * until the parts are gone too.
 */
#ifndef HAPAX_OBJECT_UPLOAD_H
#define HAPAX_OBJECT_UPLOAD_H

#include "object/change.h"

/* ENOENT (NO_UPLOAD), with *upload set if the key's head could be read. It may give RETRY. */
int upload_find(struct scope *scope, const struct hapax_name *name, const char *id,
                struct entry **upload);

/* The upload's parts in order, from behind a number; they last as long as the scope. */
typedef VEC(struct entry *) entry_list;
int upload_parts(struct scope *scope, const struct entry *upload, uint32_t after, size_t limit,
                 entry_list *parts);
int part_describe(struct scope *scope, const struct entry *entry, struct hapax_part *part);

/* Removes the upload's row, and leaves the note. */
void upload_close(struct change *change, const struct entry *upload);
/* Removes the parts of a closed upload, and then the note. `closed` is either of its rows. */
int upload_sweep(struct hapax_store *store, const struct entry *closed);

/* Shows the parts that a version was completed from. */
int parts_show(struct scope *scope, const struct entry *entry, hapax_part_fn *each, void *context);

#endif
