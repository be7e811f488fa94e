/* CRCs. Start from 0, and pass each result on with the next bytes. */
#ifndef HAPAX_HASH_CRC_H
#define HAPAX_HASH_CRC_H

#include "base/bytes.h"

uint32_t crc32gzip(uint32_t crc, struct slice bytes);
uint32_t crc32c(uint32_t crc, struct slice bytes);
uint64_t crc64nvme(uint64_t crc, struct slice bytes);

/* The CRC of two byte strings joined, from the CRC of each. */
uint32_t crc32gzip_combine(uint32_t first, uint32_t second, uint64_t second_size);
uint32_t crc32c_combine(uint32_t first, uint32_t second, uint64_t second_size);
uint64_t crc64nvme_combine(uint64_t first, uint64_t second, uint64_t second_size);
/* Goes on over `size` zeros in O(log size). */
uint64_t crc64nvme_zeros(uint64_t crc, uint64_t size);

#endif
