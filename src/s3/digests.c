#include "digests.h"

#include "sidecar.h"
#include "wire/encoding.h"

enum {
    KINDS = HAPAX_CHECKSUM_MD5 + 1,
    SIDECAR_AFTER_BYTES = 512 << 10
};

static const struct algorithm algorithms[] = {
    {HAPAX_CHECKSUM_CRC32, "CRC32", "x-amz-checksum-crc32", "ChecksumCRC32"},
    {HAPAX_CHECKSUM_CRC32C, "CRC32C", "x-amz-checksum-crc32c", "ChecksumCRC32C"},
    {HAPAX_CHECKSUM_CRC64NVME, "CRC64NVME", "x-amz-checksum-crc64nvme", "ChecksumCRC64NVME"},
    {HAPAX_CHECKSUM_SHA1, "SHA1", "x-amz-checksum-sha1", "ChecksumSHA1"},
    {HAPAX_CHECKSUM_SHA256, "SHA256", "x-amz-checksum-sha256", "ChecksumSHA256"},
};

struct digests {
    struct gateway *gateway;
    struct promises promises;
    uint64_t size;
    struct sidecar *sidecar; /* has the MD5, the slowest of them, while it is not NULL */
    struct hapax_checksum *running[KINDS];
    uint8_t values[KINDS][HAPAX_CHECKSUM_SIZE_MAX];
};

const struct algorithm *algorithm_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        if (same_caseless(name, algorithms[i].name))
            return &algorithms[i];
    }
    return NULL;
}

static int find_algorithm(const char *name, const struct algorithm **algorithm)
{
    *algorithm = algorithm_named(name);
    if (name && !*algorithm)
        return refuse(NotImplemented, "The checksum '%s' is not implemented.", name);
    return 0;
}

int algorithm_requested(const struct fields *headers, const struct algorithm **algorithm)
{
    return find_algorithm(fields_get(headers, "x-amz-checksum-algorithm"), algorithm);
}

int promises_of_body(const struct fields *headers, struct promises *promises)
{
    const char *sha256 = fields_get(headers, "x-amz-content-sha256");
    uint8_t bytes[SHA256_SIZE];
    promises->md5 = fields_get(headers, "content-md5");
    if (promises->md5 && !base64_to_bytes(promises->md5, bytes, MD5_SIZE))
        return refuse(InvalidDigest, "Content-MD5 is not 16 bytes in Base64.");
    if (!sha256 || same(sha256, "UNSIGNED-PAYLOAD") || after_prefix(sha256, "STREAMING-"))
        return 0;
    promises->sha256 = sha256;
    if (!hex_to_bytes(sha256, bytes, SHA256_SIZE))
        return refuse(InvalidArgument, "x-amz-content-sha256 is not a SHA-256 in hex, "
                                       "UNSIGNED-PAYLOAD or a STREAMING form.");
    return 0;
}

int promises_of_checksum(const struct fields *headers, struct promises *promises)
{
    const char *trailer = fields_get(headers, "x-amz-trailer");
    const char *name = trailer ? or_else(after_prefix(trailer, "x-amz-checksum-"), trailer) : NULL;
    promises->in_trailer = trailer != NULL;
    FIELDS_EACH (header, headers) {
        const char *suffix = after_prefix(header->name, "x-amz-checksum-");
        if (!suffix || word_among(suffix, "algorithm mode type"))
            continue;
        if (name)
            return refuse(InvalidRequest, "A request may have one checksum.");
        name = suffix;
        promises->checksum = header->value;
    }
    name = or_else(name, fields_get(headers, "x-amz-sdk-checksum-algorithm"));
    return find_algorithm(or_else(name, fields_get(headers, "x-amz-checksum-algorithm")),
                          &promises->algorithm);
}

static int dismiss_sidecar(struct digests *digests)
{
    if (!digests->sidecar)
        return 0;
    bool worked = sidecar_finish(digests->sidecar);
    digests->sidecar = NULL;
    digests->gateway->spare_cores++;
    return worked ? 0 : refuse(InternalError, "MD5 failed.");
}

static void release(void *pointer)
{
    struct digests *digests = pointer;
    dismiss_sidecar(digests);
    for (size_t kind = 0; kind < KINDS; kind++)
        hapax_checksum_close(digests->running[kind]);
}

int digests_begin(struct request *request, const struct promises *promises, unsigned wanted,
                  struct digests **digests)
{
    struct digests *made = *digests = arena_alloc(&request->arena, sizeof *made);
    if (!made)
        return refuse_memory();
    made->gateway = request->gateway;
    made->promises = *promises;
    TRY(arena_adopt(&request->arena, release, made));
    wanted |= promises->md5 ? DIGEST_BIT(HAPAX_CHECKSUM_MD5) : 0;
    wanted |= promises->sha256 ? DIGEST_BIT(HAPAX_CHECKSUM_SHA256) : 0;
    wanted |= promises->algorithm ? DIGEST_BIT(promises->algorithm->kind) : 0;
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if (wanted & DIGEST_BIT(kind))
            TRY(from_library(hapax_checksum_open(kind, &made->running[kind])));
    }
    return 0;
}

/* Where uploads outnumber the cores, they overlap with each other and need no help. */
static void hire_sidecar(struct digests *digests)
{
    struct hapax_checksum *md5 = digests->running[HAPAX_CHECKSUM_MD5];
    atomic_int *spare = &digests->gateway->spare_cores;
    if (!md5 || digests->sidecar || digests->size < SIDECAR_AFTER_BYTES || *spare <= 0)
        return;
    if (--*spare >= 0)
        digests->sidecar = sidecar_start(md5);
    if (!digests->sidecar)
        ++*spare;
}

int digests_take(struct digests *digests, const char *bytes, size_t size)
{
    digests->size += size;
    hire_sidecar(digests);
    if (digests->sidecar)
        sidecar_take(digests->sidecar, bytes, size);
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if (digests->running[kind] && !(digests->sidecar && kind == HAPAX_CHECKSUM_MD5))
            TRY(from_library(hapax_checksum_update(digests->running[kind], bytes, size)));
    }
    return 0;
}

static bool matches(const struct digests *digests, enum hapax_checksum_kind kind,
                    const char *promised, bool (*decode)(const char *, void *, size_t))
{
    uint8_t bytes[HAPAX_CHECKSUM_SIZE_MAX];
    size_t size = hapax_checksum_size(kind);
    return !promised ||
           (decode(promised, bytes, size) && !memcmp(bytes, digests->values[kind], size));
}

int digests_end(struct digests *digests, const struct fields *trailer)
{
    const struct promises *promises = &digests->promises;
    const struct algorithm *algorithm = promises->algorithm;
    TRY(dismiss_sidecar(digests));
    for (size_t kind = 0; kind < KINDS; kind++) {
        if (digests->running[kind])
            TRY(from_library(hapax_checksum_finish(digests->running[kind], digests->values[kind])));
    }
    const char *checksum =
        promises->in_trailer ? fields_get(trailer, algorithm->header) : promises->checksum;
    if (trailer->count != promises->in_trailer || (promises->in_trailer && !checksum))
        return refuse(MalformedTrailerError, "The trailer is not what x-amz-trailer announced.");
    if (!matches(digests, HAPAX_CHECKSUM_SHA256, promises->sha256, hex_to_bytes))
        return refuse(XAmzContentSHA256Mismatch, "The body does not match x-amz-content-sha256.");
    if (!matches(digests, HAPAX_CHECKSUM_MD5, promises->md5, base64_to_bytes))
        return refuse(BadDigest, "The body does not match Content-MD5.");
    if (algorithm && !matches(digests, algorithm->kind, checksum, base64_to_bytes))
        return refuse(BadDigest, "The body does not match its %s.", algorithm->name);
    return 0;
}

const uint8_t *digests_value(const struct digests *digests, enum hapax_checksum_kind kind)
{
    return digests->values[kind];
}

const struct algorithm *digests_promised(const struct digests *digests)
{
    return digests->promises.algorithm;
}
