/* The calls that processes make, all through the public API, and how their results are judged. */
#ifndef HAPAX_TESTS_SIM_CALLS_H
#define HAPAX_TESTS_SIM_CALLS_H

#include "hapax/hapax.h"
#include "sim.h"

#define EDITS_MAX 40
#define PARTS_MAX 3

/* What a call may change of what users see. */
enum effect {
    EFFECT_NONE,
    EFFECT_PUT,
    EFFECT_PUT_MANY,
    EFFECT_COPY,
    EFFECT_EDIT,
    EFFECT_ROLLBACK,
    EFFECT_COMPLETE,
    EFFECT_REMOVE,
    EFFECT_UNSNAP,
    EFFECT_OTHER, /* a snapshot, upload, redirect or count: no new bytes */
};

struct call_kind {
    const char *name;
    int (*run)(struct hapax_store *store, struct call *call);
    unsigned roles;
    unsigned weight;
    enum effect effect;
    int refusals[5]; /* the errors that it may give when nothing is wrong, beside ENOENT */
};

struct sighting {
    struct slice bytes;
    struct slice etag;
};

/* It lasts for the schedule, since what it sent may arrive long after it has returned. */
struct call {
    const struct call_kind *kind;
    struct hapax_name name;

    /* What it asks for. */
    struct slice bytes;
    struct slice many[KEYS_MAX];
    const struct hapax_edit *edits;
    size_t edit_count;
    struct hapax_part parts[PARTS_MAX];
    size_t part_count;
    int64_t step;
    unsigned effects_max;
    unsigned effects_min; /* if it succeeds */

    /* What it reads, and all that this has shown since it began. */
    struct hapax_name source;
    uint64_t offset, length;
    VEC(struct sighting) seen;
    VEC(struct redirect) redirects;
    bool was_absent;

    /* What has become of it. */
    struct hapax_result result;
    struct version made;
    unsigned effects;
    bool was_faulted;
    bool was_refused;
};

extern const char *const bucket_names[BUCKETS_MAX];
extern const char *const key_names[KEYS_MAX];

/* calls.c */
const struct call_kind *call_kind_at(size_t index); /* NULL past the last */
/* Makes a call and judges its result, which it returns. */
int make_call(struct process *process, const struct call_kind *kind);

/* Each list ends with a kind that has no name. */
extern const struct call_kind write_calls[], read_calls[], upkeep_calls[];

/* calls_upkeep.c: flips a bit in a blob, or cuts it short. */
void damage_a_pack(void);

/* choices.c */
void make_documents(void);
/* Bytes that are likely to share chunks with others, or to resemble them. */
struct slice any_bytes(size_t size_max);
struct hapax_name any_name(void);
struct hapax_name any_object(void); /* one that exists, if a few tries find one */
/* Sometimes one of an object's versions or snapshots. */
struct hapax_name any_stored(void);
const char *any_snapshot(const struct hapax_name *name);
const char *any_version(const struct hapax_name *name); /* NULL if it has none */
/* An open upload, and its name. NULL if there is none. */
const char *any_upload(struct hapax_name *name);
/* Bytes that are likely to have been put by fingerprint. */
struct slice any_content(char fingerprint[HAPAX_FINGERPRINT_MAX + 1]);
struct hapax_bucket_config any_bucket_config(void);
struct hapax_domain_config any_domain_config(void);
/* Sets a call's source, and starts to watch it. */
void read_from(struct call *call, struct hapax_name source);
/* What a name shows now; empty if nothing. */
struct slice bytes_at(struct hapax_name name);

#endif
