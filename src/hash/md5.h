/* The MD5 of many messages, for the ETags of small objects. One message cannot be hashed in
 * parallel, but sixteen can, and OpenSSL has no call for that. */
#ifndef HAPAX_HASH_MD5_H
#define HAPAX_HASH_MD5_H

#include "base/bytes.h"

struct md5 {
    uint8_t bytes[16];
};

void md5_many(const struct slice *messages, size_t count, struct md5 *out);

#endif
