/*
 * Hints lead from a chunk's fingerprint, or from its features, to a pack. A hit in the table loads
 * that pack's table of contents into a cache of fixed size, which answers for its other chunks.
 *
 * Invariant 8. Hints are never trusted: a match is made against the pack's table of contents, and
 *    counts only once it is held. Losing all hints costs space, not data.
 */
#ifndef HAPAX_CAS_HINT_H
#define HAPAX_CAS_HINT_H

#include "cas/pack.h"

#define HINTS_PER_CHUNK 3   /* its fingerprint, and two pairs of features */
#define FEATURE_SAMPLING 8  /* one pair in so many is in the table; neighbours find the rest */
#define THINNED_SAMPLING 16 /* the least for a thinned pack; one hit still finds all its chunks */
#define HINT_WAYS 4         /* addresses, or packs, for one hint */

/* Hints are kept apart by domain and storage class. */
struct hint_scope {
    uint32_t domain_id;
    uint32_t class_id;
};

/* A hint is 48 bits of a hash. Gives the exact one first, and returns how many there are. */
size_t hints_of(const struct toc_chunk *chunk, uint64_t hints[HINTS_PER_CHUNK]);

/* Whether the hint is among one in `rate`, a power of two. Those of a higher rate are a subset. */
bool hint_is_sampled(uint64_t hint, uint32_t rate);

/* Whether a table that keeps one hint in `rate` is meant to have a chunk's hint number `index`. */
bool hint_is_kept(uint32_t rate, const struct toc_chunk *chunk, size_t index, uint64_t hint);

/* The cache. */

int hint_cache_create(size_t bytes, struct hint_cache **cache);
void hint_cache_destroy(struct hint_cache *cache);
void hint_cache_add(struct hint_cache *cache, const struct pack *pack);
/* The newest first. Returns how many. */
size_t hint_cache_find(struct hint_cache *cache, struct hint_scope scope, uint64_t hint,
                       struct address found[HINT_WAYS]);

/* The table. */

/* Looks hints up, and puts the packs that they name into the set and the cache. *loaded says
 * whether there was any that the set had not put there yet. */
int hints_ask(struct pack_set *packs, struct hint_scope scope, const struct id_list *hints,
              bool *loaded);

/* Puts a pack of the set into the cache, unless the set has done so already, and says if it did. */
bool hints_learn(struct pack_set *packs, const struct pack *pack);

/* Hints are written late and in bulk, at best effort. `colliding` chunks share their fingerprint
 * with other bytes, so the packs that their hints name now are kept too. */
int hint_queue_create(struct hint_queue **queue);
void hint_queue_destroy(struct hint_queue *queue);
void hints_add(struct cas *cas, const struct pack *pack, const struct ordinals *colliding);

/* Removes the hints of these chunks where they still name this pack, late and in bulk too. */
void hints_retire(struct cas *cas, const struct pack *pack, const struct ordinals *chunks);

/* Counts the hints of a pack's open chunks that the table lacks, and with `repair` adds them. */
int hints_check(struct cas *cas, const struct pack *pack, bool repair, uint64_t *lost);

/* Reads the whole table, and removes the hints whose packs are gone. */
int hints_sweep(struct cas *cas);

#endif
