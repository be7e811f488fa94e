/* Computes the digests of a stream that are wanted, and checks those that a client promised. */
#ifndef HAPAX_S3_DIGESTS_H
#define HAPAX_S3_DIGESTS_H

#include <hapax/checksum.h>

#include "request.h"

#define MD5_SIZE 16
#define DIGEST_BIT(kind) (1U << (kind))

/* One of S3's five checksums, and how it is spelt. */
struct algorithm {
    enum hapax_checksum_kind kind;
    const char *name;
    const char *header;
    const char *element;
};

/* NULL if there is none; name may be NULL. */
const struct algorithm *algorithm_named(const char *name);

/* Reads x-amz-checksum-algorithm; *algorithm is NULL if it is absent. */
int algorithm_requested(const struct fields *headers, const struct algorithm **algorithm);

struct promises {
    const char *md5;    /* Base64 */
    const char *sha256; /* hex */
    const struct algorithm *algorithm;
    const char *checksum; /* Base64; NULL if it is only asked for, or comes in the trailer */
    bool in_trailer;
};

int promises_of_body(const struct fields *headers, struct promises *promises);
int promises_of_checksum(const struct fields *headers, struct promises *promises);

/* wanted is a set of DIGEST_BITs. */
int digests_begin(struct request *request, const struct promises *promises, unsigned wanted,
                  struct digests **digests);
int digests_take(struct digests *digests, const char *bytes, size_t size);
int digests_end(struct digests *digests, const struct fields *trailer);

/* After the end, for a kind that was wanted or promised. */
const uint8_t *digests_value(const struct digests *digests, enum hapax_checksum_kind kind);
const struct algorithm *digests_promised(const struct digests *digests);

#endif
