/*
 * Hit sets: for each bucket and period, a Bloom filter of marks. A mark says that one region of
 * one object was used in one way.
 *
 * 1. A set grows by parts, each a row and a filter of its own. Only the last part changes.
 * 2. Writers guard on that part and on the absence of the next, so none loses another's marks.
 * 3. Hit sets are advice. A row that cannot be decoded counts as empty.
 */
#ifndef HAPAX_JOB_AGENT_HITSET_H
#define HAPAX_JOB_AGENT_HITSET_H

#include "job/agent/rows.h"

/* These stand in the place of a region's number. */
#define REGION_ANY (((uint64_t)1 << 60) - 1)
#define REGION_EVERY (REGION_ANY - 1)

enum use {
    USE_READING, /* some bytes were read */
    USE_READ,    /* a read that counts towards promotion */
    USE_REREAD,  /* a second one within the set */
    USE_WRITE,
};

/* The hash of an object's name; snap is empty for the current version. */
uint64_t hit_subject(struct slice key, struct slice snap);

struct hit {
    uint64_t subject;
    uint64_t region;
    enum use use;
};

struct hitset_part {
    uint64_t start_ms;
    uint8_t number;
    struct buf row;
};

/* Parts in order of time; zeroed is empty. */
typedef VEC(struct hitset_part) part_list;

/* The parts of one period. */
struct hitset {
    const struct hitset_part *parts;
    size_t count;
};

/* Reads the sets that began at since_ms or later. With `prune` it removes the older ones. Free
 * *parts either way. */
int hitsets_load(struct backend *backend, uint64_t bucket_id, uint64_t since_ms, bool prune,
                 part_list *parts);
void hitsets_free(part_list *parts);

/* Steps from a zeroed set to the newest, and on to older ones. False at the end. */
bool hitsets_older(const part_list *parts, struct hitset *set);

bool hitset_has(struct hitset set, struct hit hit);
struct hapax_hitset hitset_describe(struct hitset set);

/* Hits for one set. */
struct hit_group {
    uint64_t bucket_id;
    uint64_t start_ms;
    uint64_t window_ms; /* sets that began before this are removed */
    uint64_t last_hit_ms;
    VEC(struct hit) hits;
};

/* A USE_READ that the set has already becomes a USE_REREAD. */
int hitset_add(struct hapax_store *store, const struct hit_group *group);

#endif
