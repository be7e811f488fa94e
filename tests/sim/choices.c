/* Random names, bytes and settings, from sets so small that calls keep meeting. */
#include <string.h>

#include "calls.h"
#include "hash/hash.h"
#include "observer.h"

#define DOCUMENT_SIZE 2400

const char *const bucket_names[BUCKETS_MAX] = {"a", "b", "c"};
const char *const key_names[KEYS_MAX] = {"x", "y", "z"};

static void fill(uint8_t *bytes, size_t size)
{
    unsigned letters = one_in(2) ? 4 : 256;
    uint64_t word = 0;
    for (size_t i = 0; i < size; i++, word >>= 8) {
        word = i % 8 ? word : below(UINT64_MAX);
        bytes[i] = (uint8_t)('a' + (uint8_t)word % letters);
    }
}

void make_documents(void)
{
    for (size_t i = 0; i < DOCUMENTS; i++) {
        size_t size = TINY_MAX + 1 + below(DOCUMENT_SIZE - TINY_MAX);
        uint8_t *bytes = keep(size);
        fill(bytes, size);
        sim.documents[i] = SLICE(bytes, size);
    }
}

struct slice any_bytes(size_t size_max)
{
    struct slice whole = sim.documents[below(DOCUMENTS)];
    if (whole.size <= size_max && one_in(3))
        return whole;
    size_t size = below(one_in(8) ? min_u64(size_max, TINY_MAX) : size_max + 1);
    uint8_t *bytes = keep(size);
    for (size_t at = 0, step; at < size; at += step) {
        struct slice from = sim.documents[below(DOCUMENTS)];
        from = slice_after(from, one_in(2) ? 0 : below(from.size));
        step = min_u64(size - at, from.size);
        if (one_in(6))
            fill(bytes + at, step);
        else
            memcpy(bytes + at, from.data, step);
    }
    for (uint64_t flips = size ? below(4) : 0; flips; flips--)
        bytes[below(size)] ^= 1;
    return SLICE(bytes, size);
}

struct hapax_name any_name(void)
{
    const char *bucket = bucket_names[below(sim.bucket_count)];
    return (struct hapax_name){bucket, key_names[below(sim.key_count)]};
}

/* One of a key's rows with this tag; it has no key if there is none. */
static struct row any_row(const struct hapax_name *name, enum row_tag tag)
{
    struct key prefix = key_of_object(tag, slice_of_text(name->key), NO_BYTES);
    struct row chosen = {0};
    struct shard shard;
    unsigned count = 0;
    if (!shard_of_name(name->bucket, name->key, &shard))
        return chosen;
    for (struct rows rows = rows_in(shard, SLICE(prefix.bytes, prefix.size)); rows_next(&rows);)
        chosen = one_in(++count) ? rows.row : chosen;
    return chosen;
}

static struct hapax_name any_name_with(enum row_tag tag)
{
    struct hapax_name name = any_name();
    for (int tries = 0; tries < 6 && !any_row(&name, tag).key.size; tries++)
        name = any_name();
    return name;
}

struct hapax_name any_object(void)
{
    return any_name_with(ROW_HEAD);
}

static const char *version_text(struct row row)
{
    char *text = keep(HAPAX_ID_MAX + 1);
    version_format(record_of(row.value).version, text);
    return row.key.size ? text : NULL;
}

const char *any_version(const struct hapax_name *name)
{
    struct row old = any_row(name, ROW_VERSION);
    return version_text(old.key.size && one_in(2) ? old : any_row(name, ROW_HEAD));
}

const char *any_snapshot(const struct hapax_name *name)
{
    struct row row = any_row(name, ROW_SNAPSHOT);
    return row.key.size && row_suffix(row.key).data[0] == 't' ? "t" : "s";
}

const char *any_upload(struct hapax_name *name)
{
    *name = any_name_with(ROW_UPLOAD);
    return version_text(any_row(name, ROW_UPLOAD));
}

struct hapax_name any_stored(void)
{
    struct hapax_name name = any_object();
    if (one_in(2) && any_row(&name, ROW_SNAPSHOT).key.size)
        name.snap = any_snapshot(&name);
    else if (one_in(4))
        name.version = any_version(&name);
    return name;
}

void read_from(struct call *call, struct hapax_name source)
{
    call->source = source;
    sim.observing++;
    watch_source(call);
    sim.observing--;
}

struct slice bytes_at(struct hapax_name name)
{
    struct call look = {0};
    read_from(&look, name);
    return look.seen.count ? look.seen.items->bytes : NO_BYTES;
}

struct slice any_content(char fingerprint[HAPAX_FINGERPRINT_MAX + 1])
{
    struct slice bytes = sim.documents[0];
    struct fingerprint digest;
    bytes.size = one_in(3) ? 100 : bytes.size;
    sim.observing++;
    MUST(hash_many(HAPAX_HASH_BLAKE3, &bytes, 1, &digest));
    sim.observing--;
    hex_encode(SLICE(digest.bytes, sizeof digest.bytes), fingerprint);
    return bytes;
}

struct hapax_bucket_config any_bucket_config(void)
{
    struct hapax_bucket_config config = {0};
    config.domain = one_in(8) ? "other" : "main";
    config.storage_class = one_in(8) ? "cold" : NULL;
    config.chunk_class = one_in(8) ? "cold" : NULL;
    config.mode = one_in(10) ? HAPAX_MODE_OFF : one_in(3) ? HAPAX_MODE_DEFERRED : HAPAX_MODE_INLINE;
    config.versioning = one_in(3) ? HAPAX_VERSIONING_ON : HAPAX_VERSIONING_OFF;
    config.shards = 1 + (uint32_t)below(2);
    if (config.mode != HAPAX_MODE_OFF && one_in(3))
        config.tier =
            (struct hapax_tier_policy){one_in(4) ? HAPAX_TIER_READONLY : HAPAX_TIER_WRITEBACK,
                                       .flush_age_ms = 1, .evict_age_ms = 1, .target_bytes = 1};
    return config;
}

struct hapax_domain_config any_domain_config(void)
{
    struct hapax_domain_config config = {.chunking.mean = 128U << below(3)};
    config.chunking.chunker = one_in(4) ? HAPAX_CHUNKER_FIXED : HAPAX_CHUNKER_MINCDC;
    config.compression = one_in(4)   ? HAPAX_COMPRESSION_ZSTD
                         : one_in(2) ? HAPAX_COMPRESSION_LZ4
                                     : HAPAX_COMPRESSION_NONE;
    config.level = 1;
    config.encrypt = one_in(6);
    config.verify = one_in(6);
    config.no_delta = one_in(2);
    return config;
}
