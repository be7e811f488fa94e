/* Freeing space, checking a store and measuring it. All run while others read and write. */
#ifndef HAPAX_UPKEEP_H
#define HAPAX_UPKEEP_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct hapax_store;

#define HAPAX_GC_GRACE_MS 3600000

/* Called now and then, one call at a time; total is 0 while unknown. Returning false ends the job
 * with ECANCELED, which is always safe. */
typedef bool hapax_progress_fn(void *context, uint64_t done, uint64_t total);

struct hapax_gc_options {
    uint64_t grace_ms;          /* reap writers silent for longer; HAPAX_GC_GRACE_MS */
    uint64_t delay_ms;          /* leave data alone that was released less long ago; none */
    uint64_t sweep_interval_ms; /* after a crash, look at every pack so often; at each run */
    uint32_t dead_percent;      /* compact a pack once this much of it is dead; 5 */
    bool no_grace;              /* reap every writer, however recent: live ones then fail */
    bool full;                  /* look at every pack, hold, hint and blob */
    bool recompress;            /* rewrite packs at a stronger level, in larger frames */
    bool journaled;             /* note the run in the journal, for the dashboard */
    hapax_progress_fn *progress;
    void *context;
    uint64_t reserved[4];
};

struct hapax_gc_report {
    /* What this call removed, less what it wrote. A collector that runs at the same time may have
     * written the new home of some of it. */
    uint64_t freed_bytes;
    uint64_t writers_reaped;
    uint64_t holders_collected;
    uint64_t packs_removed;
    uint64_t packs_rewritten; /* compacted, merged or recompressed */
    uint64_t packs_locked;    /* could shrink further, given their domain's key */
    uint64_t blobs_removed;
    uint64_t reserved[5];
};

/* report may be NULL. A failure loses nothing: the next run takes up what is left. EINVAL if
 * dead_percent is over 100. */
int hapax_gc(struct hapax_store *store, const struct hapax_gc_options *options,
             struct hapax_gc_report *report);

struct hapax_damage {
    const char *name;    /* [TENANT:]BUCKET/KEY, or cas:FINGERPRINT */
    const char *version; /* or NULL */
    const char *snap;    /* or NULL */
    const char *cause;
};

struct hapax_scrub_options {
    bool deep;      /* read and hash every byte */
    bool repair;    /* mend what can be mended */
    bool journaled; /* note the run in the journal, for the dashboard */
    void (*damaged)(void *context, const struct hapax_damage *damage);
    hapax_progress_fn *progress;
    void *context;
    uint64_t reserved[4];
};

/* What was found, and how much of it this run mended. */
struct hapax_finding {
    uint64_t found;
    uint64_t repaired;
};

struct hapax_scrub_report {
    uint64_t objects;
    uint64_t packs;
    uint64_t bytes_read;
    uint64_t unchecked_objects; /* in encrypted domains whose key was not given */
    uint64_t damaged_objects;   /* that cannot be read whole, after any repair */
    uint64_t damage_left;       /* damaged objects, damaged packs and missing holds that remain */
    struct hapax_finding damaged_packs;
    struct hapax_finding missing_holds;
    /* These three cost space, never data. */
    struct hapax_finding leaked_holds;
    struct hapax_finding stray_blobs;
    struct hapax_finding lost_hints;
    uint64_t reserved[6];
};

/* report may be NULL. Returns 0 if the check ran, whatever it found: see damage_left. Even without
 * repair it records which chunks are damaged, so that no later write matches them. */
int hapax_scrub(struct hapax_store *store, const struct hapax_scrub_options *options,
                struct hapax_scrub_report *report);

struct hapax_usage {
    const char *name; /* of the domain or bucket; NULL for the whole store */
    uint64_t objects; /* versions and snapshots included; delete markers not */
    uint64_t logical_bytes;
    /* Bytes are shared across buckets, so the rest is zero for a bucket. */
    uint64_t stored_bytes;      /* packs; for the whole store, tables too */
    uint64_t reclaimable_bytes; /* about what gc would free */
    uint64_t dedup_saved_bytes; /* holes included */
    uint64_t delta_saved_bytes;
    uint64_t compression_saved_bytes;
    uint64_t packs;
    uint64_t table_bytes;
    uint64_t reserved[4];
};

/* Any callback may be NULL. What it is shown lasts until it returns. */
struct hapax_df_options {
    void (*domain)(void *context, const struct hapax_usage *usage);
    void (*bucket)(void *context, const struct hapax_usage *usage);
    void (*warning)(void *context, const char *message);
    void *context;
    uint64_t reserved[4];
};

/* Reads every object's row and every pack's, and no data. */
int hapax_df(struct hapax_store *store, const struct hapax_df_options *options,
             struct hapax_usage *total);

#ifdef __cplusplus
}
#endif

#endif
