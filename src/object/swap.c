#include "object/swap.h"

#include <string.h>

#include "hash/crc.h"
#include "object/fetch.h"
#include "object/place.h"
#include "object/spares.h"
#include "object/splice.h"

struct digest_request {
    const struct hapax_name *name;
    pace_fn *pace;
    void *context;
    struct object_digest *out;
    struct version version; /* that was hashed */
    uint64_t plain_crc;
};

struct swap_request {
    const struct hapax_name *source, *target;
    const struct swap_options *options;
    enum swap_outcome outcome;
};

int candidate_decode(struct row row, struct candidate *candidate)
{
    struct record record;
    int rc = record_decode(row.value, &record);
    const struct content *content = &record.content;
    *candidate = (struct candidate){
        .key = row_object_key(row.key),
        .version = record.version,
        .revision = record.revision,
        .domain = content->domain,
        .storage_class = content->storage_class,
        .size = content->size,
        .crc = content->crc,
        .lineage = content->lineage,
        .digest = content->digest,
        .parts = content->parts,
        .has_crc = content->has_crc,
        .is_current = row.key.size && row.key.data[0] == ROW_HEAD,
        .is_marker = record.is_marker,
        .is_tiny = content->is_tiny,
        .is_redirect = record.redirect.pin != 0,
        .is_unshared = content->is_unshared,
    };
    return rc;
}

static int find_swappable(struct scope *scope, const struct hapax_name *name, struct entry **entry)
{
    int rc = entry_find(scope, name, FIND_UNFOLLOWED, entry);
    if (rc == 0 && ((*entry)->record.redirect.pin || (*entry)->record.content.is_tiny))
        return fail(ENOTSUP, "'%s/%.*s' has no data in packs", NAME_OF(*entry));
    return rc != 0 ? rc : check_may_share(*entry);
}

static void close_hasher(void *hasher)
{
    hasher_destroy(hasher);
}

static int hash_entry(struct scope *scope, const struct entry *entry,
                      struct digest_request *request)
{
    const struct content *content = &entry->record.content;
    uint8_t digest[DIGEST_MAX], *window = scope_alloc(scope, min_u64(content->size, READ_WINDOW));
    const struct domain *domain;
    struct hasher *hasher;
    int rc = window ? hasher_create(HAPAX_HASH_BLAKE3, &hasher) : fail_memory();
    if (rc == 0)
        rc = scope_defer(scope, close_hasher, hasher);
    request->plain_crc = 0;
    for (uint64_t done = 0; rc == 0 && done < content->size; done += READ_WINDOW) {
        struct slice bytes = SLICE(window, min_u64(READ_WINDOW, content->size - done));
        rc = request->pace ? request->pace(request->context, bytes.size) : 0;
        if (rc == 0)
            rc = entry_explain(scope, entry,
                               fetch_range(scope->store, entry, done, bytes.size, window));
        if (rc == 0)
            rc = hasher_update(hasher, bytes);
        request->plain_crc = crc64nvme(request->plain_crc, bytes);
        request->out->bytes_read += bytes.size;
    }
    if (rc == 0)
        rc = hasher_finish(hasher, digest);
    if (rc == 0)
        rc = domain_by_id(scope->store->cas, content->domain, &domain);
    if (rc == 0)
        rc = domain_blind(domain, digest, CONTENT_DIGEST_SIZE);
    if (rc != 0)
        return rc;
    memcpy(request->out->digest, digest, CONTENT_DIGEST_SIZE);
    request->version = entry->record.version;
    return 0;
}

static int keep_digest(struct scope *scope, const struct entry *entry,
                       struct digest_request *request, struct record *record)
{
    struct secret secret;
    /* A try that lost its race for the row need not read the bytes again. */
    int rc =
        version_equal(request->version, record->version) ? 0 : hash_entry(scope, entry, request);
    if (rc == 0)
        rc = secret_open(scope, &record->content, &secret);
    if (rc != 0)
        return rc;
    if (record->content.has_crc && secret.crc != request->plain_crc)
        return fail(EBADMSG, "'%s/%.*s' does not match its CRC", NAME_OF(entry));
    secret.crc = request->plain_crc;
    record->content.has_crc = true;
    record->content.digest = SLICE(request->out->digest, CONTENT_DIGEST_SIZE);
    struct change *change = change_begin(scope, entry);
    rc = change ? secret_close(scope, &secret, &record->content) : fail_memory();
    if (rc != 0)
        return rc;
    change->batch->flags = BATCH_LAZY; /* to lose it is only to hash again */
    change_put(change, entry, record, LOSS_NONE);
    return change_commit(change);
}

static int digest_once(struct scope *scope, void *context)
{
    struct digest_request *request = context;
    struct entry *entry;
    int rc = find_swappable(scope, request->name, &entry);
    if (rc != 0)
        return rc;
    struct record record = entry->record;
    if (record.content.digest.size)
        memcpy(request->out->digest, record.content.digest.data, CONTENT_DIGEST_SIZE);
    else
        rc = keep_digest(scope, entry, request, &record);
    request->out->crc = record.content.crc;
    request->out->lineage = record.content.lineage;
    request->out->size = record.content.size;
    return rc;
}

int object_digest(struct hapax_store *store, const struct hapax_name *name, pace_fn *pace,
                  void *context, struct object_digest *digest)
{
    *digest = (struct object_digest){0};
    return scope_retry(store, digest_once, &(struct digest_request){name, pace, context, digest});
}

static bool are_twins(const struct content *a, const struct content *b)
{
    return a->domain == b->domain && a->storage_class == b->storage_class && a->size == b->size &&
           slice_equal(a->digest, b->digest);
}

static int compare_twins(struct hapax_store *store, const struct entry *a, const struct entry *b,
                         const struct swap_options *options, bool *equal)
{
    uint64_t size = a->record.content.size;
    int rc = 0;
    for (uint64_t done = 0; rc == 0 && *equal && done < size; done += READ_WINDOW) {
        struct scope scope = {.store = store};
        uint64_t window = min_u64(READ_WINDOW, size - done);
        for (int twin = 0; rc == 0 && options->pace && twin < 2; twin++)
            rc = options->pace(options->context, window);
        if (rc == 0)
            rc = fetch_compare(&scope, a, done, b, done, window, equal);
        scope_end(&scope);
    }
    return rc;
}

static int publish_swap(struct scope *scope, const struct entry *source, const struct entry *target,
                        const struct domain *domain)
{
    struct record record = target->record;
    struct open_holder *holder;
    extent_list extents = {0};
    struct change *change = change_begin(scope, target);
    int rc =
        change ? fetch_extents(scope, source, 0, record.content.size, &extents) : fail_memory();
    extents_as_chunked(&extents);
    if (rc == 0)
        rc = scope_holder(scope, target, &holder);
    if (rc == 0)
        rc = place_hold(scope, domain, holder->holder, &extents);
    if (rc == 0)
        rc = manifest_build(change, extents.items, extents.count, &record.content.root);
    if (rc != 0)
        return entry_explain(scope, source, rc);
    record.content.lineage = source->record.content.lineage;
    change->dropped_ms = 0; /* readers follow a swap, so no gc need wait for them */
    change_publish(change, holder);
    change_put(change, target, &record, LOSS_POSSIBLE);
    return change_commit(change);
}

/* An error that only says that the object is of no use here. */
static int unless_unfit(int rc)
{
    return rc == -ENOENT || rc == -ENOTSUP || rc == -EBADMSG || rc == -EAGAIN ? 0 : rc;
}

static int swap_once(struct scope *scope, void *context)
{
    struct swap_request *request = context;
    const struct domain *domain;
    struct entry *source, *target;
    bool equal = true;
    request->outcome = SWAP_SOURCE_UNFIT;
    int rc = find_swappable(scope, request->source, &source);
    if (rc != 0 || !source->record.content.digest.size)
        return unless_unfit(rc);
    request->outcome = SWAP_TARGET_UNFIT;
    rc = find_swappable(scope, request->target, &target);
    if (rc != 0 || !are_twins(&source->record.content, &target->record.content))
        return unless_unfit(rc);
    request->outcome = SWAP_SHARED_ALREADY;
    if (source->record.content.lineage == target->record.content.lineage)
        return 0;

    rc = domain_by_id(scope->store->cas, source->record.content.domain, &domain);
    if (rc == 0 && (request->options->verify || domain->config.verify))
        rc = compare_twins(scope->store, source, target, request->options, &equal);
    if (rc == 0 && equal)
        rc = publish_swap(scope, source, target, domain);
    request->outcome = rc < 0 ? SWAP_SOURCE_UNFIT : equal ? SWAP_DONE : SWAP_TARGET_UNFIT;
    return unless_unfit(rc);
}

int object_swap(struct hapax_store *store, const struct hapax_name *source,
                const struct hapax_name *target, const struct swap_options *options,
                enum swap_outcome *outcome)
{
    struct swap_request request = {source, target, options, SWAP_TARGET_UNFIT};
    int rc = scope_retry(store, swap_once, &request);
    *outcome = request.outcome;
    return rc;
}
