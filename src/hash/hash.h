/* The hashes that a domain can choose from. */
#ifndef HAPAX_HASH_HASH_H
#define HAPAX_HASH_HASH_H

#include "base/bytes.h"
#include "hapax/domain.h"

#define DIGEST_MAX 64
#define FINGERPRINT_MAX 32

/* The front of a digest; a shorter one is filled up with zeros. */
struct fingerprint {
    uint8_t bytes[FINGERPRINT_MAX];
};

size_t hash_digest_size(enum hapax_hash hash);

/* Hashes each chunk on its own. BLAKE3 fills its SIMD lanes across chunks, so pass many. */
int hash_many(enum hapax_hash hash, const struct slice *chunks, size_t count,
              struct fingerprint *out);

/* One long message, in pieces. Finishing one begins the next. */
struct hasher;
int hasher_create(enum hapax_hash hash, struct hasher **hasher);
int hasher_create_md5(struct hasher **hasher); /* for ETags; no domain can choose it */
int hasher_update(struct hasher *hasher, struct slice bytes);
int hasher_finish(struct hasher *hasher, uint8_t digest[DIGEST_MAX]);
void hasher_destroy(struct hasher *hasher);

/* BLAKE3's keyed mode. out may be the message's own memory. */
void hash_keyed(const uint8_t key[HAPAX_KEY_SIZE], struct slice message, uint8_t out[32]);

/* XXH3-64: for shards and checks that need no defence against a forger. */
uint64_t hash_quick(struct slice bytes, uint64_t seed);

#endif
