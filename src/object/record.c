#include "object/record.h"

#include <string.h>

#define SECRET_PURPOSE slice_of_text("hapax object")

/* A record starts with these. From HAS_CRC on, each stands for fields that follow in this order. */
enum record_flag {
    IS_MARKER = 1 << 0,
    IS_NULL = 1 << 1,
    IS_TINY = 1 << 2,
    IS_UNSHARED = 1 << 3,
    HAS_CRC = 1 << 4,
    HAS_MANIFEST = 1 << 5,
    HAS_HISTORY = 1 << 6,
    HAS_TIMES = 1 << 7,
    HAS_DIGEST = 1 << 8,
    HAS_PARTS = 1 << 9,
    HAS_LOCK = 1 << 10,
    HAS_STATE = 1 << 11,
    HAS_REDIRECT = 1 << 12,
    HAS_REFCOUNT = 1 << 13,
    RECORD_FLAGS = (1 << 14) - 1,
};

static unsigned flags_of(const struct record *record)
{
    const struct content *content = &record->content;
    const struct key_state *state = &record->state;
    bool has_state = state->null_version.order || state->snapshots || state->epoch ||
                     state->anchor || state->fence;
    return (record->is_marker ? IS_MARKER : 0) | (record->is_null ? IS_NULL : 0) |
           (content->is_tiny ? IS_TINY : 0) | (content->is_unshared ? IS_UNSHARED : 0) |
           (content->has_crc ? HAS_CRC : 0) | (content->root.size ? HAS_MANIFEST : 0) |
           (record->history.size ? HAS_HISTORY : 0) |
           (record->since_ms || record->tiered_ms ? HAS_TIMES : 0) |
           (content->digest.size ? HAS_DIGEST : 0) | (content->parts ? HAS_PARTS : 0) |
           (record->lock.retention || record->lock.legal_hold ? HAS_LOCK : 0) |
           (has_state ? HAS_STATE : 0) | (record->redirect.pin ? HAS_REDIRECT : 0) |
           (record->refcount ? HAS_REFCOUNT : 0);
}

static void encode_rare(const struct record *record, unsigned flags, struct buf *out)
{
    if (flags & HAS_TIMES) {
        buf_put_varint(out, record->since_ms);
        buf_put_varint(out, record->tiered_ms);
    }
    if (flags & HAS_DIGEST)
        buf_put(out, record->content.digest);
    if (flags & HAS_PARTS) {
        buf_put_varint(out, record->content.parts);
        buf_put_u64(out, record->content.parts_page);
        version_encode(record->content.upload, out);
    }
    if (flags & HAS_LOCK) {
        buf_put_varint(out, record->lock.retention);
        buf_put_varint(out, record->lock.legal_hold);
        buf_put_varint(out, record->lock.until_ms);
    }
    if (flags & HAS_STATE) {
        version_encode(record->state.null_version, out);
        buf_put_varint(out, record->state.snapshots);
        buf_put_varint(out, record->state.epoch);
        buf_put_varint(out, record->state.anchor);
        buf_put_varint(out, record->state.fence);
    }
    if (flags & HAS_REDIRECT) {
        buf_put_u64(out, record->redirect.pin);
        buf_put_u32(out, record->redirect.shard.table);
        buf_put_u32(out, record->redirect.shard.index);
        buf_put_sized(out, record->redirect.bucket);
        buf_put_sized(out, record->redirect.key);
        buf_put_u64(out, record->redirect.anchor);
        version_encode(record->redirect.seen, out);
        buf_put_varint(out, record->redirect.closing);
    }
    if (flags & HAS_REFCOUNT)
        buf_put_varint(out, record->refcount);
}

static void decode_rare(struct cursor *in, unsigned flags, struct record *record)
{
    if (flags & HAS_TIMES) {
        record->since_ms = cursor_varint(in);
        record->tiered_ms = cursor_varint(in);
    }
    if (flags & HAS_DIGEST)
        record->content.digest = cursor_take(in, CONTENT_DIGEST_SIZE);
    if (flags & HAS_PARTS) {
        record->content.parts = (uint32_t)cursor_varint_max(in, HAPAX_PARTS_MAX);
        record->content.parts_page = cursor_u64(in);
        record->content.upload = version_decode(in);
    }
    if (flags & HAS_LOCK) {
        record->lock.retention = cursor_varint_max(in, HAPAX_RETENTION_COMPLIANCE);
        record->lock.legal_hold = cursor_varint_max(in, 1);
        record->lock.until_ms = cursor_varint(in);
    }
    if (flags & HAS_STATE) {
        record->state.null_version = version_decode(in);
        record->state.snapshots = (uint32_t)cursor_varint_max(in, UINT32_MAX);
        record->state.epoch = cursor_varint(in);
        record->state.anchor = cursor_varint(in);
        record->state.fence = cursor_varint(in);
    }
    if (flags & HAS_REDIRECT) {
        record->redirect.pin = cursor_u64(in);
        record->redirect.shard.table = cursor_u32(in);
        record->redirect.shard.index = cursor_u32(in);
        record->redirect.bucket = cursor_sized(in);
        record->redirect.key = cursor_sized(in);
        record->redirect.anchor = cursor_u64(in);
        record->redirect.seen = version_decode(in);
        record->redirect.closing = cursor_varint_max(in, 1);
    }
    if (flags & HAS_REFCOUNT)
        record->refcount = cursor_varint(in);
}

void record_encode(const struct record *record, struct buf *out)
{
    const struct content *content = &record->content;
    unsigned flags = flags_of(record);
    buf_put_varint(out, flags);
    buf_put_u64(out, record->revision);
    version_encode(record->version, out);
    buf_put_varint(out, record->mtime_ms);
    buf_put_sized(out, record->owner);
    buf_put_varint(out, content->domain);
    buf_put_varint(out, content->storage_class);
    buf_put_varint(out, content->size);
    buf_put_sized(out, content->secret);
    if (flags & HAS_CRC)
        buf_put_u64(out, content->crc);
    if (flags & HAS_MANIFEST) {
        buf_put_u64(out, content->lineage);
        buf_put_sized(out, content->root);
    }
    if (flags & HAS_HISTORY)
        buf_put_sized(out, record->history);
    encode_rare(record, flags, out);
}

int record_decode(struct slice value, struct record *record)
{
    struct content *content = &record->content;
    *record = (struct record){0};
    if (!value.size)
        return 0;
    struct cursor in = CURSOR(value);
    unsigned flags = (unsigned)cursor_varint_max(&in, RECORD_FLAGS);
    record->is_marker = flags & IS_MARKER;
    record->is_null = flags & IS_NULL;
    content->is_tiny = flags & IS_TINY;
    content->is_unshared = flags & IS_UNSHARED;
    content->has_crc = flags & HAS_CRC;
    record->revision = cursor_u64(&in);
    record->version = version_decode(&in);
    record->mtime_ms = cursor_varint(&in);
    record->owner = cursor_sized(&in);
    content->domain = (uint32_t)cursor_varint_max(&in, UINT32_MAX);
    content->storage_class = (uint32_t)cursor_varint_max(&in, UINT32_MAX);
    content->size = cursor_varint_max(&in, content->is_tiny ? TINY_MAX : HAPAX_SIZE_MAX);
    content->secret = cursor_sized(&in);
    if (flags & HAS_CRC)
        content->crc = cursor_u64(&in);
    if (flags & HAS_MANIFEST) {
        content->lineage = cursor_u64(&in);
        content->root = cursor_sized(&in);
    }
    if (flags & HAS_HISTORY)
        record->history = cursor_sized(&in);
    decode_rare(&in, flags, record);
    in.failed |=
        !record->revision || record->history.size % 8 || record->redirect.key.size > HAPAX_KEY_MAX;
    return cursor_finish(&in, "an object's row");
}

int secret_open(struct scope *scope, const struct content *content, struct secret *secret)
{
    const struct domain *domain;
    struct slice plain = content->secret;
    *secret = (struct secret){0};
    if (!content->domain)
        return 0;
    int rc = domain_by_id(scope->store->cas, content->domain, &domain);
    if (rc == 0 && domain->config.encrypt) {
        struct buf opened = {0};
        rc = domain_unseal(domain, SECRET_PURPOSE, content->secret, &opened);
        plain = scope_take(scope, &opened);
    }
    if (rc != 0 || scope->failed)
        return rc != 0 ? rc : fail_memory();

    struct cursor in = CURSOR(plain);
    secret->etag = cursor_sized(&in);
    secret->checksum = cursor_sized(&in);
    secret->attributes = cursor_sized(&in);
    secret->data = cursor_take(&in, content->is_tiny ? content->size : 0);
    secret->crc = content->crc;
    if (domain->config.encrypt)
        secret->crc = cursor_u64(&in);
    in.failed |= secret->etag.size > HAPAX_ETAG_MAX;
    return cursor_finish(&in, "an object's row");
}

int secret_close(struct scope *scope, const struct secret *secret, struct content *content)
{
    const struct domain *domain;
    if (secret->etag.size > HAPAX_ETAG_MAX)
        return fail(EINVAL, "an ETag has at most %d bytes", HAPAX_ETAG_MAX);
    int rc = domain_by_id(scope->store->cas, content->domain, &domain);
    if (rc != 0)
        return rc;

    struct buf out = {0};
    buf_put_sized(&out, secret->etag);
    buf_put_sized(&out, secret->checksum);
    buf_put_sized(&out, secret->attributes);
    if (content->is_tiny)
        buf_put(&out, secret->data);
    if (domain->config.encrypt)
        buf_put_u64(&out, secret->crc);
    struct slice plain = scope_take(scope, &out);
    rc = domain_seal(scope->store->cas, domain, SECRET_PURPOSE, plain, &out);
    content->secret = scope_take(scope, &out);

    uint8_t crc[8];
    store_u64(crc, secret->crc);
    if (rc == 0 && content->has_crc)
        rc = domain_blind(domain, crc, sizeof crc);
    content->crc = content->has_crc ? load_u64(crc) : 0;
    return rc != 0 ? rc : scope_status(scope);
}
