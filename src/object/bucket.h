/*
 * Buckets, as the rest of the layer sees them. Settings are cached, and each shard has a gate: a
 * row with the number of the settings that it obeys.
 *
 * 1. Every read fetches the gate, and every change guards on it, so stale settings are never used.
 * 2. Gates are written before the bucket has its name. A missing gate never opens again.
 * 3. Removal closes every gate, finds the shards empty, and then removes the name, guarding on the
 *    settings. Whoever finds a gate closed for too long renumbers the settings, which makes that
 *    removal fail, and only then opens the gate.
 */
#ifndef HAPAX_OBJECT_BUCKET_H
#define HAPAX_OBJECT_BUCKET_H

#include "base/cache.h"
#include "cas/domain.h"
#include "object/names.h"

#define GATE_SIZE 5

/* A bucket's row. */
struct bucket_record {
    struct layout layout;
    uint32_t number; /* of these settings, from 1; 0 once removed */
    uint64_t created_ms;
    uint64_t nonce; /* new with each write, for a writer who is unsure */
    struct slice name;
    struct slice owner;
    uint32_t domain, storage_class, chunk_class;
    struct hapax_bucket_config config; /* without its strings, attributes and shards */
    struct slice attributes;
};

struct bucket {
    struct cache_item item;
    struct hapax_bucket public;
    struct bucket_record record;
    const struct domain *domain;
    const struct storage_class *storage_class;
    const struct storage_class *chunk_class;
    struct slice value;
    struct slice gate; /* when open */
    struct scope memory;
};

struct slice bucket_record_encode(struct scope *scope, const struct bucket_record *record);
int bucket_record_decode(struct slice value, struct bucket_record *record);
struct slice bucket_key(struct scope *scope, const char *name);
struct slice gate_value(struct scope *scope, uint32_t number, bool closed);

/* Each lasts as long as the scope. In turn: from a row; as last seen; as its row is now; as one of
 * its gates confirms. */
int bucket_from_row(struct scope *scope, struct slice value, const struct bucket **bucket);
int bucket_cached(struct scope *scope, const char *name, const struct bucket **bucket);
int bucket_load(struct scope *scope, const char *name, const struct bucket **bucket);
int bucket_current(struct scope *scope, const char *name, const struct bucket **bucket);
int bucket_keep(struct scope *scope, const struct bucket *bucket); /* for another scope too */
void bucket_forget(struct hapax_store *store, const char *name);

struct shard bucket_shard(const struct bucket *bucket, struct slice key);

/* 0 if the gate that was read is the bucket's. Else it brings cache and gate up to date and gives
 * RETRY, or ENOENT. */
int bucket_check_gate(struct scope *scope, const struct bucket *bucket, struct shard shard,
                      struct slice gate);

/* Writes the next settings over `bucket`, then its gates. RETRY if it has changed. */
int bucket_write(struct scope *scope, const struct bucket *bucket, struct bucket_record record);

/* Brings every gate to `number`, open or closed, but for those that are past it. 1 if one was. */
int bucket_move_gates(struct hapax_store *store, struct layout layout, uint32_t number,
                      bool closed);

/* Where an object of a class keeps its chunked data. */
const struct storage_class *bucket_chunk_class(const struct bucket *bucket,
                                               const struct storage_class *storage_class);

#endif
