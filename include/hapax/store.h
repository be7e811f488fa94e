/*
 * Making and opening a store.
 *
 * Threads: any number may call into one store at once. A handle made from a store (a reader, a
 * writer) is used by one thread at a time, and is closed before its store. No handle survives
 * fork(). Any number of processes may use one store at once.
 *
 * Options: zero the struct, then set what you need. A field left zero takes its default, which
 * ends its comment, and NULL stands for a zeroed struct. What a call is given need not outlive the
 * call.
 *
 * Results: a handle or a description that a call gives through a pointer is the caller's to close
 * or free, and is NULL after a failure. A listing's callback returns 0 to go on; any other value
 * ends the listing and is returned. What a callback is shown lasts until it returns.
 *
 * Later releases: a struct that the caller allocates never changes its size, and new fields take
 * its reserved words. Those must be zero, so an option is refused, never ignored, by a library that
 * lacks it. A struct that only the library allocates may grow at its end, and so may an enum.
 */
#ifndef HAPAX_STORE_H
#define HAPAX_STORE_H

#include <stddef.h>
#include <stdint.h>

#include "domain.h"

#ifdef __cplusplus
extern "C" {
#endif

struct hapax_store;

struct hapax_init_options {
    const char *data_pool;  /* on RADOS, the pool of class STANDARD; the tables' pool */
    uint32_t shards;        /* of the pack and hint tables; 1 in a directory, 32 on RADOS */
    uint32_t bucket_shards; /* of a bucket that names no count; 1 in a directory, 16 on RADOS */
    uint64_t reserved[4];
};

struct hapax_open_options {
    const uint8_t *key;   /* HAPAX_KEY_SIZE bytes, for encrypted domains; copied */
    uint32_t threads;     /* cores to use; all that the process may run on */
    uint32_t timeout_ms;  /* for one backend operation; the backend's choice */
    uint64_t cache_bytes; /* for all caches together; 32 MiB */
    uint64_t write_bytes; /* for the buffers of all writes together; 64 MiB, and 160 on Ceph */
    uint64_t reserved[4];
};

/* What the backend has done for this handle. An operation is one message to one shard or blob; a
 * round trip is one wait for any number of them. */
struct hapax_stats {
    uint64_t round_trips;
    uint64_t table_reads;
    uint64_t table_scans;
    uint64_t table_batches;
    uint64_t table_bytes_read;
    uint64_t table_bytes_written;
    uint64_t blob_reads;
    uint64_t blob_writes;
    uint64_t blob_removes;
    uint64_t blob_bytes_read;
    uint64_t blob_bytes_written;
    uint64_t reserved[5];
};

/* Such as "1.0.0". Static. */
const char *hapax_version(void);

/* Optional, and first thing in main(): sets malloc up for large buffers, on huge pages. It suits a
 * program that does little but use Hapax, since it holds for the whole process. */
void hapax_tune_heap(void);

/* For a server that called hapax_tune_heap(), which keeps what is freed: gives that back to the
 * system. Call it as often as is handy, from any thread; it acts once in ten seconds. */
void hapax_trim_heap(void);

/* location is a directory or rados://POOL[/NAMESPACE]. Makes the store, with domain "default" and
 * class "STANDARD". EEXIST if one is there; ENOTEMPTY for a directory with other files; and
 * the errors of a location, below. */
int hapax_init(const char *location, const struct hapax_init_options *options);

/* The caller closes *store. ENOENT (NO_STORE); EPROTO. For a location: EINVAL if it is malformed;
 * ENODEV for a missing pool; ENOTSUP without librados. A wrong key shows only when it is used. */
int hapax_open(const char *location, const struct hapax_open_options *options,
               struct hapax_store **store);

/* Accepts NULL. What was acknowledged is durable already. */
void hapax_close(struct hapax_store *store);

/* Writes out the hints that are waiting, as closing does, so that other processes can match what
 * this one stored at once, and not after a second, or on RADOS ten. */
void hapax_flush_hints(struct hapax_store *store);

/* The counts since the store was opened. */
void hapax_stats(struct hapax_store *store, struct hapax_stats *stats);

/* 0 if the store's tables and the place of class STANDARD both answer. */
int hapax_ping(struct hapax_store *store);

#ifdef __cplusplus
}
#endif

#endif
