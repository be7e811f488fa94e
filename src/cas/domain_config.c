#include "cas/domain_config.h"

#include "cas/domain.h"
#include "chunk/chunker.h"

#define ZSTD_LEVEL_DEFAULT 3
#define ZSTD_LEVEL_MAX 22
#define HINT_SAMPLING_MAX 4096

enum {
    FLAG_VERIFY = 1,
    FLAG_NO_DELTA = 2,
    FLAG_ENCRYPT = 4,
    FLAGS_ALL = 7
};

int domain_config_resolve(struct hapax_domain_config *config)
{
    if ((unsigned)config->hash > HAPAX_HASH_XXH128)
        return fail(EINVAL, "there is no hash number %d", (int)config->hash);
    if ((unsigned)config->compression > HAPAX_COMPRESSION_NONE)
        return fail(EINVAL, "there is no compression number %d", (int)config->compression);
    if (config->level < 0 || config->level > ZSTD_LEVEL_MAX)
        return fail(EINVAL, "zstd level %d is not from 1 to %d", config->level, ZSTD_LEVEL_MAX);
    uint32_t whole = (uint32_t)min_u64(hash_digest_size(config->hash), FINGERPRINT_MAX);
    if (config->fingerprint_bytes > whole)
        return fail(EINVAL, "a fingerprint of this hash has at most %u bytes, not %u", whole,
                    config->fingerprint_bytes);
    uint32_t sampling = config->hint_sampling;
    if (sampling > HINT_SAMPLING_MAX || (sampling & (sampling - 1)))
        return fail(EINVAL, "hint sampling %u is not a power of two from 1 to %d", sampling,
                    HINT_SAMPLING_MAX);

    if (!config->level)
        config->level = ZSTD_LEVEL_DEFAULT;
    if (!config->fingerprint_bytes)
        config->fingerprint_bytes = whole;
    if (!config->hint_sampling)
        config->hint_sampling = 1;
    if (!config->storage_class)
        config->storage_class = DEFAULT_CLASS;
    if (config->fingerprint_bytes < FINGERPRINT_MAX)
        config->verify = true;
    return chunking_resolve(&config->chunking);
}

void domain_config_encode(const struct hapax_domain_config *config, struct buf *out)
{
    const struct hapax_chunking *chunking = &config->chunking;
    const uint64_t numbers[] = {
        (config->verify ? FLAG_VERIFY : 0) | (config->no_delta ? FLAG_NO_DELTA : 0) |
            (config->encrypt ? FLAG_ENCRYPT : 0),
        config->hash,
        config->fingerprint_bytes,
        config->compression,
        (uint64_t)config->level,
        config->hint_sampling,
        chunking->chunker,
        chunking->mean,
        chunking->min,
        chunking->max,
        chunking->mod_prime,
        chunking->rabin_prime,
        chunking->pow,
        chunking->mask_bits,
        chunking->window,
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        buf_put_varint(out, numbers[i]);
}

static uint32_t take_small(struct cursor *cursor)
{
    return (uint32_t)cursor_varint_max(cursor, INT32_MAX);
}

struct hapax_domain_config domain_config_decode(struct cursor *cursor)
{
    struct hapax_domain_config config = {0};
    uint64_t flags = cursor_varint_max(cursor, FLAGS_ALL);
    config.verify = flags & FLAG_VERIFY;
    config.no_delta = flags & FLAG_NO_DELTA;
    config.encrypt = flags & FLAG_ENCRYPT;
    config.hash = (enum hapax_hash)take_small(cursor);
    config.fingerprint_bytes = take_small(cursor);
    config.compression = (enum hapax_compression)take_small(cursor);
    config.level = (int)take_small(cursor);
    config.hint_sampling = take_small(cursor);
    config.chunking.chunker = (enum hapax_chunker)take_small(cursor);
    config.chunking.mean = take_small(cursor);
    config.chunking.min = take_small(cursor);
    config.chunking.max = take_small(cursor);
    config.chunking.mod_prime = cursor_varint(cursor);
    config.chunking.rabin_prime = cursor_varint(cursor);
    config.chunking.pow = cursor_varint(cursor);
    config.chunking.mask_bits = take_small(cursor);
    config.chunking.window = take_small(cursor);
    if (domain_config_resolve(&config))
        cursor->failed = true;
    return config;
}
