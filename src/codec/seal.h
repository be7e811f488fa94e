/*
 * AES-256-GCM. Each message has a key of its own, derived from a random salt, so there is no limit
 * to how many one key can seal. Sealed bytes are: salt, cipher text, tag.
 */
#ifndef HAPAX_CODEC_SEAL_H
#define HAPAX_CODEC_SEAL_H

#include "base/bytes.h"
#include "base/runtime.h"
#include "hapax/domain.h"

#define SEAL_OVERHEAD 32

/* Appends to out, which plain is not part of. `purpose` is authenticated but not stored. */
int seal(struct runtime *runtime, const uint8_t key[HAPAX_KEY_SIZE], struct slice purpose,
         struct slice plain, struct buf *out);

/* Appends the plain bytes to out. EBADMSG, with nothing appended, if anything differs. */
int unseal(const uint8_t key[HAPAX_KEY_SIZE], struct slice purpose, struct slice sealed,
           struct buf *out);

#endif
