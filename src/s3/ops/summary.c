#include "ops/summary.h"

#include <inttypes.h>

#include <openssl/rand.h>

#include "wire/encoding.h"
#include "wire/xml.h"

static size_t value_size(const struct summary *summary)
{
    return summary->algorithm ? hapax_checksum_size(summary->algorithm->kind) : 0;
}

int summary_begin(bool encrypted, struct summary *summary)
{
    *summary = (struct summary){.has_nonce = encrypted};
    if (encrypted && RAND_bytes(summary->nonce, NONCE_SIZE) != 1)
        return refuse(InternalError, "There is no randomness.");
    return 0;
}

int summary_encode(struct arena *arena, const struct summary *summary,
                   const struct customer_key *key, const char **text)
{
    struct summary stored = *summary;
    struct text out = {arena};
    if (key)
        TRY(customer_key_mask(key, stored.nonce, stored.value, value_size(&stored)));
    if (stored.algorithm)
        text_format(&out, "%s=%s", stored.algorithm->name, summary_checksum(arena, &stored));
    if (stored.has_nonce)
        text_format(&out, "%snonce=%s", out.size ? " " : "",
                    hex_of(arena, stored.nonce, NONCE_SIZE));
    *text = text_string(&out);
    return arena_check(arena);
}

static void decode_checksum(struct arena *arena, const char *item, struct summary *summary)
{
    size_t name_size = strcspn(item, "=");
    const char *value = item + name_size + (item[name_size] == '=');
    size_t size = strcspn(value, "-");
    summary->algorithm = algorithm_named(arena_copy(arena, item, name_size));
    if (!base64_to_bytes(arena_copy(arena, value, size), summary->value, value_size(summary)) ||
        (value[size] && !scan_number(value + size + 1, &summary->parts)))
        summary->algorithm = NULL;
}

int summary_decode(struct arena *arena, const char *text, const struct customer_key *key,
                   struct summary *summary)
{
    *summary = (struct summary){0};
    for (const char *item; (item = list_next(arena, &text, ' '));) {
        const char *nonce = after_prefix(item, "nonce=");
        if (nonce)
            summary->has_nonce = hex_to_bytes(nonce, summary->nonce, NONCE_SIZE);
        else
            decode_checksum(arena, item, summary);
    }
    if (summary->has_nonce && !key)
        summary->algorithm = NULL;
    else if (summary->has_nonce)
        TRY(customer_key_mask(key, summary->nonce, summary->value, value_size(summary)));
    return arena_check(arena);
}

const char *summary_checksum(struct arena *arena, const struct summary *summary)
{
    if (!summary->algorithm)
        return NULL;
    const char *value = base64_of(arena, summary->value, value_size(summary));
    return summary->parts ? arena_format(arena, "%s-%" PRIu64, value, summary->parts) : value;
}

const char *summary_type(const struct summary *summary)
{
    if (!summary->algorithm)
        return NULL;
    return summary->parts ? "COMPOSITE" : "FULL_OBJECT";
}

void summary_to_headers(struct request *request, const struct summary *summary, const char *type)
{
    if (!summary->algorithm)
        return;
    reply_header(request, summary->algorithm->header, summary_checksum(&request->arena, summary));
    reply_header(request, "x-amz-checksum-type", type);
}

void summary_to_xml(struct request *request, const struct summary *summary, const char *type)
{
    if (!summary->algorithm)
        return;
    xml_put(&request->reply.body, summary->algorithm->element,
            summary_checksum(&request->arena, summary));
    xml_put(&request->reply.body, "ChecksumType", type);
}
