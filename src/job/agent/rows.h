/* Where the agent's rows lie in TABLE_JOBS. Each key starts with a tag and its bucket's id. */
#ifndef HAPAX_JOB_AGENT_ROWS_H
#define HAPAX_JOB_AGENT_ROWS_H

#include "object/store.h"

#define AGENT_KEY_SIZE 9

enum agent_tag {
    AGENT_HITSET = 'h',
    AGENT_LEASE = 'l',
};

/* A bucket that is made again has another. */
uint64_t agent_bucket_id(const struct hapax_bucket *bucket);
struct shard agent_shard(uint64_t bucket_id);
struct slice agent_key(enum agent_tag tag, uint64_t bucket_id, uint8_t key[AGENT_KEY_SIZE]);

/* Removes the rows of every bucket but these. */
int agent_sweep(struct backend *backend, const uint64_t *bucket_ids, size_t count);

#endif
