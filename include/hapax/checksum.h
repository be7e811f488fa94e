/*
 * The checksums of the S3 protocol. They need no store. A value is in the byte order that S3 sends:
 * a CRC is big-endian. A handle is used by one thread at a time.
 */
#ifndef HAPAX_CHECKSUM_H
#define HAPAX_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HAPAX_CHECKSUM_SIZE_MAX 32 /* bytes in the longest value */

enum hapax_checksum_kind {
    HAPAX_CHECKSUM_NONE,
    HAPAX_CHECKSUM_CRC32,
    HAPAX_CHECKSUM_CRC32C,
    HAPAX_CHECKSUM_CRC64NVME,
    HAPAX_CHECKSUM_SHA1,
    HAPAX_CHECKSUM_SHA256,
    HAPAX_CHECKSUM_MD5,
};

struct hapax_checksum;

/* Bytes in a value; 0 for NONE and for an unknown kind. */
size_t hapax_checksum_size(enum hapax_checksum_kind kind);

/* The caller closes *checksum. EINVAL for NONE or an unknown kind; ENOMEM; EIO from OpenSSL. */
int hapax_checksum_open(enum hapax_checksum_kind kind, struct hapax_checksum **checksum);

/* EIO from OpenSSL. */
int hapax_checksum_update(struct hapax_checksum *checksum, const void *data, size_t size);

/* Writes hapax_checksum_size() bytes, and begins a new message. EIO from OpenSSL. */
int hapax_checksum_finish(struct hapax_checksum *checksum, uint8_t *value);

/* Accepts NULL. */
void hapax_checksum_close(struct hapax_checksum *checksum);

/* All of the above for one message that is in memory, with the same errors. */
int hapax_checksum_of(enum hapax_checksum_kind kind, const void *data, size_t size, uint8_t *value);

/* Turns value, the CRC of some bytes, into the CRC of those followed by next_size bytes whose CRC
 * is next. The CRC of no bytes is all zeros. EINVAL unless kind is a CRC. */
int hapax_checksum_combine(enum hapax_checksum_kind kind, uint8_t *value, const uint8_t *next,
                           uint64_t next_size);

#ifdef __cplusplus
}
#endif

#endif
