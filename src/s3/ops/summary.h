/* What is known of an object's or a part's bytes once they are written. It is kept as the library's
 * `checksum`, "CRC32=BASE64[-PARTS] nonce=HEX", which an edit of the bytes drops. */
#ifndef HAPAX_S3_OPS_SUMMARY_H
#define HAPAX_S3_OPS_SUMMARY_H

#include "digests.h"
#include "ops/customer_key.h"

struct summary {
    const struct algorithm *algorithm; /* NULL if there is no checksum */
    uint8_t value[HAPAX_CHECKSUM_SIZE_MAX];
    uint64_t parts; /* not 0 if the value is a checksum of the parts' checksums */
    bool has_nonce; /* under SSE-C */
    uint8_t nonce[NONCE_SIZE];
};

/* Empty, but for a fresh nonce under SSE-C. */
int summary_begin(bool encrypted, struct summary *summary);

/* Under SSE-C the checksum is masked, and is left out for a reader without the key. */
int summary_encode(struct arena *arena, const struct summary *summary,
                   const struct customer_key *key, const char **text);
int summary_decode(struct arena *arena, const char *text, const struct customer_key *key,
                   struct summary *summary);

/* As S3 spells them; NULL if there is no checksum. */
const char *summary_checksum(struct arena *arena, const struct summary *summary);
const char *summary_type(const struct summary *summary);

/* Add the checksum, if any, to the reply. type may be NULL. */
void summary_to_headers(struct request *request, const struct summary *summary, const char *type);
void summary_to_xml(struct request *request, const struct summary *summary, const char *type);

#endif
