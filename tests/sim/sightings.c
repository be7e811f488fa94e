/* Invariant 7: a read gives bytes that its source had at some moment of the call. */
#include "calls.h"
#include "hash/crc.h"
#include "observer.h"

static void note_bytes(struct call *call, const struct record *record, struct slice bytes)
{
    struct scope scope = {.store = oracle};
    struct secret secret;
    MUST(secret_open(&scope, &record->content, &secret));
    bool is_known = false;
    VEC_EACH (seen, &call->seen)
        is_known |= seen->bytes.data == bytes.data && slice_equal(seen->etag, secret.etag);
    if (!is_known)
        *KEEP_PUSH(&call->seen) = (struct sighting){bytes, keep_copy(secret.etag)};
    scope_end(&scope);
}

static void note_record(struct call *call, const struct record *record)
{
    struct slice bytes;
    if (bytes_of(record, &bytes))
        note_bytes(call, record, bytes);
    if (!record->redirect.pin)
        return;
    VEC_EACH (redirect, &call->redirects)
        if (redirect->pin == record->redirect.pin)
            return;
    struct redirect *redirect = KEEP_PUSH(&call->redirects);
    *redirect = record->redirect;
    redirect->key = keep_copy(redirect->key);
}

static struct record source_of(const struct hapax_name *name)
{
    struct slice key = slice_of_text(name->key);
    struct version version;
    struct shard shard;
    if (!shard_of_name(name->bucket, name->key, &shard))
        return (struct record){0};
    if (version_parse(name->version, &version))
        return record_of_version(shard, key, version);
    return record_of(row_at(shard, name->snap
                                       ? key_of_object(ROW_SNAPSHOT, key, slice_of_text(name->snap))
                                       : key_of(ROW_HEAD, key)));
}

void watch_source(struct call *call)
{
    if (!call->source.key)
        return;
    struct record record = source_of(&call->source);
    call->was_absent |= !record.revision || record.is_marker;
    note_record(call, &record);
    /* A reader that has passed a redirect reads its target, whatever becomes of the redirect. */
    for (size_t i = 0; i < call->redirects.count; i++) {
        record = target_of(&call->redirects.items[i]);
        note_record(call, &record);
    }
}

static struct slice range_of(const struct call *call, struct slice whole)
{
    struct slice rest = slice_after(whole, call->offset);
    return SLICE(rest.data, min_u64(rest.size, call->length));
}

bool was_seen(const struct call *call, struct slice bytes)
{
    VEC_EACH (seen, &call->seen)
        if (slice_equal(range_of(call, seen->bytes), bytes))
            return true;
    return false;
}

struct slice guess_copy(const struct call *call, const struct record *copy)
{
    struct scope scope = {.store = oracle};
    struct secret secret;
    MUST(secret_open(&scope, &copy->content, &secret));
    VEC_EACH (seen, &call->seen) {
        struct slice range = range_of(call, seen->bytes);
        if (copy->content.has_crc ? crc64nvme(0, range) == secret.crc
                                  : slice_equal(seen->etag, secret.etag)) {
            scope_end(&scope);
            return range;
        }
    }
    violation("a copy has the sums of bytes that its source never had");
}
