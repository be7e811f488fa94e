/*
 * A holder is one write. Its row lies in the shard of the object that it writes, and goes
 * writing -> published -> released, or writing -> released; then gc removes it. The state is the
 * first byte of the row's key, so gc finds its work without reading published holders.
 *
 * Invariant 2. A holder's row exists before its first hold. A hold whose holder is released or has
 *    no row is garbage.
 * Invariant 3. Publishing and reaping both guard on `writing`, so exactly one wins. A clock decides
 *    when to reap, never whether it is safe. A writer unsure of its publish must itself win
 *    writing -> released before its holds can go, and abandons an id whose row it is unsure it
 * made.
 */
#ifndef HAPAX_CAS_HOLDER_H
#define HAPAX_CAS_HOLDER_H

#include "cas/cas.h"

/* In a shard with holders, keys that begin with these bytes are taken. */
enum holder_state {
    HOLDER_WRITING = 'W',
    HOLDER_PUBLISHED = 'H',
    HOLDER_RELEASED = 'R',
};

/* A write in progress. It sends heartbeats until it is closed. */
struct holder;

struct holder_start {
    struct shard shard;
    /* If gate_key is not empty, the holder starts only while that row has gate_value, and
     * leaves no row behind once that is gone. The key must outlive the holder. */
    struct slice gate_key;
    struct slice gate_value;
    struct holder *holder; /* out: NULL if the gate did not match */
};

/* One batch for each shard and gate. After a failure no holder is left open. */
int holder_begin(struct cas *cas, struct holder_start *starts, size_t count);

uint64_t holder_id(const struct holder *holder); /* never 0, never reused */
struct shard holder_shard(const struct holder *holder);

/* Adds writing -> published to a batch in the holder's shard. users is at least 1. */
int holder_publish(struct holder *holder, uint64_t users, struct batch *batch);

/* The state that the holder's row has now: use it when a publishing batch was refused. WRITING: it
 * was another guard, so build the batch again. PUBLISHED: an earlier try landed, though the object
 * may have been removed since. ESTALE: gc reaped it, for certain if the state is RELEASED. */
int holder_check(struct holder *holder, enum holder_state *state);

/* Frees the handle; accepts NULL. Unless the caller knows that it was published, this tries
 * writing -> released, after which no publish can land. The thread's error message is kept. */
void holder_close(struct holder *holder, bool published);

/* Published holders, by id. */

struct holder_key {
    uint8_t bytes[9];
};

struct holder_key holder_key(enum holder_state state, uint64_t id);

/* The number of users in the value of a published holder's row. */
int holder_users(struct slice value, uint64_t *users);

/* Adds to a batch: a guard that the row still has `value`, and its users changed by `change`. The
 * batch that removes the last user releases the holder, as of released_ms, from which gc counts its
 * delay. EBADMSG if there are too few. */
int holder_add_users(uint64_t id, struct slice value, int64_t change, uint64_t released_ms,
                     struct batch *batch);

#endif
