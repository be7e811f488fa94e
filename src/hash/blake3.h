/* BLAKE3 with 32 bytes of output, plain and keyed. */
#ifndef HAPAX_HASH_BLAKE3_H
#define HAPAX_HASH_BLAKE3_H

#include "hash/hash.h"

#define BLAKE3_LEAF KIB
#define BLAKE3_LANES 32
#define BLAKE3_SUBTREE 1024 /* leaves whose values are gathered before their parents are made */

struct blake3_key {
    uint32_t words[8];
    uint32_t flags;
};

/* With NULL, the key of the plain mode. */
struct blake3_key blake3_key_of(const uint8_t key[HAPAX_KEY_SIZE]);

void blake3_many(struct blake3_key key, const struct slice *messages, size_t count,
                 struct fingerprint *out);

struct blake3_stream {
    struct blake3_key key;
    uint64_t leaves; /* hashed so far; more bytes always follow them */
    size_t waiting;
    uint8_t input[BLAKE3_LANES * BLAKE3_LEAF];
    struct fingerprint values[BLAKE3_SUBTREE]; /* of the leaves after the last whole subtree */
    struct fingerprint stack[64];              /* of whole subtrees, the largest first */
    size_t depth;
};

void blake3_start(struct blake3_stream *stream, struct blake3_key key);
void blake3_update(struct blake3_stream *stream, struct slice bytes);
/* The stream must be started again after this. */
void blake3_finish(struct blake3_stream *stream, struct fingerprint *out);

#endif
