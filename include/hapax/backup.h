/* Backing up a store while it is in use. */
#ifndef HAPAX_BACKUP_H
#define HAPAX_BACKUP_H

#include "upkeep.h"

#ifdef __cplusplus
extern "C" {
#endif

struct hapax_backup_options {
    const char *link_from;       /* an earlier backup: packs that it has become hard links */
    hapax_progress_fn *progress; /* counts packs */
    void *context;
    uint64_t reserved[4];
};

/* Makes `directory` a store with all that this one had at one moment during the call, and with its
 * own copy of every storage class. It is durable on return, and no store before that. Others go on
 * reading, writing and collecting. It needs no key. ENOTEMPTY unless the directory is new or
 * empty; EBUSY while another backup runs; ENOTSUP on RADOS. */
int hapax_backup(struct hapax_store *store, const char *directory,
                 const struct hapax_backup_options *options);

#ifdef __cplusplus
}
#endif

#endif
