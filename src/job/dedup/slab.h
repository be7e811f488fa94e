/*
 * Slabs carry records from the index step to the fingerprint step. A slab is the blocks of one
 * partition: the tags that begin with one byte. Blocks are rows, in shards of the scan's own.
 *
 * 1. A block's key has the claim that it was written under, and only the claims that finished their
 *    tokens are read. So each record counts once, however often a token changed hands.
 * 2. A block is written under a gate that goes with its shard, so a worker that wakes after the
 *    clean-up leaves nothing behind.
 */
#ifndef HAPAX_JOB_DEDUP_SLAB_H
#define HAPAX_JOB_DEDUP_SLAB_H

#include "job/dedup/state.h"
#include "object/record.h"

#define PARTITIONS 256

struct slab_record {
    uint64_t tag; /* a salted mix of domain, class, size and CRC; equal in candidates */
    uint64_t size;
    uint64_t lineage;
    bool is_inline; /* by its bucket's mode */
    /* An estimate has no use for the rest, and leaves the key empty. */
    struct slice key;
    uint32_t table;
    struct version version;
    struct slice digest; /* or empty */
};

void block_add(struct buf *block, const struct slab_record *record);
void block_seal(struct buf *block); /* of at least one record */

/* EBADMSG if the block is damaged; if its checksum shows that, no record has been shown. */
typedef int slab_record_fn(void *context, const struct slab_record *record);
int block_each(struct slice block, slab_record_fn *each, void *context);

int slabs_open(struct hapax_store *store, const struct dedup_scan *scan);
int slabs_drop(struct hapax_store *store, const struct dedup_scan *scan);

/* Zero it and set the first three. */
struct slab_writer {
    struct backend *backend;
    const struct dedup_scan *scan;
    uint64_t claim;
    uint32_t blocks;
    size_t unsent_bytes;
    struct buf open[PARTITIONS];
    struct batch batches[SLAB_SHARDS_MAX];
};

/* Both give ESTALE if the slabs have been dropped. */
int slab_write(struct slab_writer *writer, const struct slab_record *record);
int slab_flush(struct slab_writer *writer);
void slab_writer_free(struct slab_writer *writer);

/* The records of one fingerprint shard, which come in the same order each time. */
struct slab_reader {
    struct hapax_store *store;
    const struct dedup_scan *scan;
    uint32_t shard;
    int (*check)(void *context); /* called before each read */
    void *context;
    VEC(uint64_t) claims;
    uint64_t spilled;        /* in all shards */
    uint64_t damaged_blocks; /* that the last pass left out */
};

/* Zero it and set the first five. */
int slab_reader_open(struct slab_reader *reader);
int slab_each(struct slab_reader *reader, slab_record_fn *each, void *context);
void slab_reader_free(struct slab_reader *reader);

#endif
