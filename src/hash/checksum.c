#include "hapax/checksum.h"

#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "hash/crc.h"
#include "hash/hash.h"

struct hapax_checksum {
    enum hapax_checksum_kind kind;
    uint64_t crc;
    struct hasher *hasher; /* unless it is a CRC */
};

size_t hapax_checksum_size(enum hapax_checksum_kind kind)
{
    static const uint8_t sizes[] = {
        [HAPAX_CHECKSUM_CRC32] = 4, [HAPAX_CHECKSUM_CRC32C] = 4,  [HAPAX_CHECKSUM_CRC64NVME] = 8,
        [HAPAX_CHECKSUM_SHA1] = 20, [HAPAX_CHECKSUM_SHA256] = 32, [HAPAX_CHECKSUM_MD5] = 16,
    };
    return (size_t)kind < COUNT_OF(sizes) ? sizes[kind] : 0;
}

int hapax_checksum_open(enum hapax_checksum_kind kind, struct hapax_checksum **checksum)
{
    if (hapax_checksum_size(kind) == 0)
        return fail(EINVAL, "there is no checksum of kind %d", (int)kind);
    struct hapax_checksum *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->kind = kind;
    int rc = 0;
    if (kind == HAPAX_CHECKSUM_MD5)
        rc = hasher_create_md5(&made->hasher);
    else if (kind == HAPAX_CHECKSUM_SHA1)
        rc = hasher_create(HAPAX_HASH_SHA1, &made->hasher);
    else if (kind == HAPAX_CHECKSUM_SHA256)
        rc = hasher_create(HAPAX_HASH_SHA256, &made->hasher);
    if (rc < 0)
        free(made);
    else
        *checksum = made;
    return rc;
}

int hapax_checksum_update(struct hapax_checksum *checksum, const void *data, size_t size)
{
    struct slice bytes = SLICE(data, size);
    if (checksum->hasher)
        return hasher_update(checksum->hasher, bytes);
    if (checksum->kind == HAPAX_CHECKSUM_CRC32)
        checksum->crc = crc32gzip((uint32_t)checksum->crc, bytes);
    else if (checksum->kind == HAPAX_CHECKSUM_CRC32C)
        checksum->crc = crc32c((uint32_t)checksum->crc, bytes);
    else
        checksum->crc = crc64nvme(checksum->crc, bytes);
    return 0;
}

int hapax_checksum_finish(struct hapax_checksum *checksum, uint8_t *value)
{
    uint8_t digest[DIGEST_MAX];
    int rc = 0;
    if (checksum->hasher)
        rc = hasher_finish(checksum->hasher, digest);
    else if (checksum->kind == HAPAX_CHECKSUM_CRC64NVME)
        store_u64(digest, checksum->crc);
    else
        store_u32(digest, (uint32_t)checksum->crc);
    checksum->crc = 0;
    memcpy(value, digest, hapax_checksum_size(checksum->kind));
    return rc;
}

void hapax_checksum_close(struct hapax_checksum *checksum)
{
    if (checksum)
        hasher_destroy(checksum->hasher);
    free(checksum);
}

int hapax_checksum_of(enum hapax_checksum_kind kind, const void *data, size_t size, uint8_t *value)
{
    struct hapax_checksum *checksum = NULL;
    int rc = hapax_checksum_open(kind, &checksum);
    if (rc == 0)
        rc = hapax_checksum_update(checksum, data, size);
    if (rc == 0)
        rc = hapax_checksum_finish(checksum, value);
    hapax_checksum_close(checksum);
    return rc;
}

int hapax_checksum_combine(enum hapax_checksum_kind kind, uint8_t *value, const uint8_t *next,
                           uint64_t next_size)
{
    if (kind == HAPAX_CHECKSUM_CRC32)
        store_u32(value, crc32gzip_combine(load_u32(value), load_u32(next), next_size));
    else if (kind == HAPAX_CHECKSUM_CRC32C)
        store_u32(value, crc32c_combine(load_u32(value), load_u32(next), next_size));
    else if (kind == HAPAX_CHECKSUM_CRC64NVME)
        store_u64(value, crc64nvme_combine(load_u64(value), load_u64(next), next_size));
    else
        return fail(EINVAL, "only CRCs can be combined");
    return 0;
}
