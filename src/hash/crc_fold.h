/*
 * CRC-64/NVME by carry-less multiplication. A kernel folds the front of its input into 16 bytes
 * that leave the same remainder, and returns how many bytes that took; tables do the rest.
 */
#ifndef HAPAX_HASH_CRC_FOLD_H
#define HAPAX_HASH_CRC_FOLD_H

#include "base/bytes.h"
#include "base/isa.h"

#define CRC_FOLD_MIN 256 /* bytes that a kernel needs */

/* The factors that move the two halves of 16 bytes forward by so many bytes. */
struct crc_factors {
    uint64_t by16[2], by128[2], by256[2];
};

typedef size_t crc_fold_fn(const struct crc_factors *factors, uint64_t state, struct slice bytes,
                           uint8_t folded[16]);

crc_fold_fn crc_fold_avx2, crc_fold_avx512;

/* Folds whole steps of CRC_FOLD_MIN bytes into one, with VPCLMULQDQ. */
typedef size_t crc_wide_fn(const struct crc_factors *factors, uint64_t state, struct slice bytes,
                           uint8_t folded[CRC_FOLD_MIN]);

/* A kernel that uses `wide` for long inputs if the processor can, and 16-byte steps for the rest.
 */
size_t crc_fold_with(crc_wide_fn *wide, const struct crc_factors *factors, uint64_t state,
                     struct slice bytes, uint8_t folded[16]);

#endif
