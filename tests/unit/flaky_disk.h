/*
 * Stands between a program, SQLite included, and the C library. It records every change below one
 * directory, can rebuild what a power cut at any point might have left, and can fail any call.
 * One thread only.
 */
#ifndef HAPAX_TESTS_FLAKY_DISK_H
#define HAPAX_TESTS_FLAKY_DISK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Begins a new record. The directory is absolute and empty. */
void disk_watch(const char *root);
void disk_stop(void);   /* the record stays */
void disk_forget(void); /* frees it */

/* The writes, syncs, and changes of size or name so far. A cut can come before any of them. */
size_t disk_events(void);

/* Syncs so far, and a description of an event such as "sync store/packs". */
size_t disk_syncs(void);
const char *disk_describe(size_t event);

struct power_cut {
    size_t at;     /* events before this one have happened */
    uint64_t seed; /* chooses what survives of that which was not synced: 0 nothing, 2 all */
    /* Syncs of files and directories whose paths match this pattern did nothing; or NULL. */
    const char *lost_syncs;
};

/* Fills an empty directory with the root as it is after the cut. Each sector of a write, each
 * change of size and each change of a name survives or not by itself, unless it was synced. */
void disk_restore(struct power_cut cut, const char *directory);

/* Makes the call with this number, counted from 1 and from now, fail with the code; if `lasting`,
 * all later ones too. 0 ends it. Reads and opens count as well. */
void disk_fail(size_t call, int code, bool lasting);
bool disk_has_failed(void);

#endif
