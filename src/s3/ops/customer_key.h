/*
 * SSE-C: encryption under a key that the client sends with each request, and that is never stored.
 *
 * An object keeps a random salt, and an HMAC of it under the key, by which the key is checked. Each
 * write of the object or of a part draws a nonce, kept in its summary, and is encrypted with
 * AES-256-CTR under a key derived from all three. Any byte can so be read on its own, and no key
 * stream is used twice. The store's fingerprints detect damage.
 */
#ifndef HAPAX_S3_OPS_CUSTOMER_KEY_H
#define HAPAX_S3_OPS_CUSTOMER_KEY_H

#include "request.h"

#define NONCE_SIZE 16
#define CUSTOMER_HEADERS "x-amz-server-side-encryption-customer-"
#define SOURCE_CUSTOMER_HEADERS "x-amz-copy-source-server-side-encryption-customer-"

struct customer_key;
struct cipher;

/* For a new object. *key is NULL if the headers have none; else *stored is the attribute. */
int customer_key_create(struct request *request, const struct customer_key **key,
                        const char **stored);

/* For an object or an upload that exists. *key is NULL if it has none. Refuses a key that is wrong
 * or not called for; a missing one only if `needed`. `prefix` starts the names of the headers. */
int customer_key_open(struct request *request, const char *prefix,
                      struct hapax_attributes attributes, bool needed,
                      const struct customer_key **key);

/* Hides a checksum of plain bytes, or brings it back. */
int customer_key_mask(const struct customer_key *key, const uint8_t nonce[NONCE_SIZE],
                      uint8_t *value, size_t size);

int cipher_create(struct arena *arena, struct cipher **cipher);
int cipher_seek(struct cipher *cipher, const struct customer_key *key,
                const uint8_t nonce[NONCE_SIZE], uint64_t offset);

/* Encrypts or decrypts; out may be in. */
int cipher_apply(struct cipher *cipher, char *out, const char *in, size_t size);

/* The reply's headers for either kind of encryption. */
void describe_encryption(struct request *request, struct hapax_attributes attributes);

#endif
