#include <stdio.h>

#include <openssl/hmac.h>
#include <openssl/sha.h>

#include "wire/encoding.h"
#include "wire/scan.h"
#include "wire/signature.h"

#define ALGORITHM "AWS4-HMAC-SHA256"

enum {
    MAX_EXPIRES_SECONDS = 7 * 86400,
    MAX_SCOPE = 128,
    HEX_SIZE = 2 * SHA256_SIZE + 1
};

static int malformed(const struct claim *claim, const char *why)
{
    fault_describe("%s", why);
    return claim->presigned ? S3_AuthorizationQueryParametersError
                            : S3_AuthorizationHeaderMalformed;
}

/* Any region is accepted, so that clients work with their default one. */
int sigv4_parse_credential(struct arena *arena, const char *algorithm, const char *credential,
                           struct claim *claim)
{
    if (!same(algorithm, ALGORITHM))
        return malformed(claim, "The algorithm must be " ALGORITHM ".");
    if (!date_scan_compact(claim->timestamp, &claim->signed_at))
        return refuse(AccessDenied, "A signed request needs a valid Date or x-amz-date.");
    const char *slash = credential ? strchr(credential, '/') : NULL;
    if (!slash || strlen(slash) > MAX_SCOPE || !wildcard_match("/*/*/s3/aws4_request", slash))
        return malformed(claim, "The credential must be KEY/DATE/REGION/s3/aws4_request.");
    if (strncmp(slash + 1, claim->timestamp, 8) || slash[9] != '/')
        return malformed(claim, "The credential's date is not the request's.");
    claim->version = 4;
    claim->access_key = arena_copy(arena, credential, (size_t)(slash - credential));
    claim->scope = slash + 1;
    return 0;
}

static const char *timestamp_of(struct arena *arena, const struct head *head)
{
    const char *given =
        or_else(fields_get(&head->headers, "x-amz-date"), fields_get(&head->headers, "date"));
    int64_t time;
    if (!date_scan_http(given, &time))
        return given;
    struct text compact = {arena};
    for (const char *iso = date_iso(arena, time); *iso && *iso != '.'; iso++)
        text_append(&compact, iso, *iso != '-' && *iso != ':');
    text_add(&compact, "Z");
    return text_string(&compact);
}

int sigv4_parse_header(struct arena *arena, const struct head *head, const char *parameters,
                       struct claim *claim)
{
    const char *credential = NULL;
    for (const char *item; (item = list_next(arena, &parameters, ','));) {
        credential = or_else(credential, after_prefix(item, "Credential="));
        claim->signature = or_else(claim->signature, after_prefix(item, "Signature="));
        claim->signed_headers =
            or_else(claim->signed_headers, after_prefix(item, "SignedHeaders="));
    }
    if (!claim->signature || !claim->signed_headers)
        return malformed(claim, "Authorization needs Credential, SignedHeaders and Signature.");
    claim->timestamp = timestamp_of(arena, head);
    return sigv4_parse_credential(arena, ALGORITHM, credential, claim);
}

int sigv4_parse_query(struct arena *arena, const struct head *head, struct claim *claim)
{
    const struct fields *query = &head->query;
    const char *expires = fields_get(query, "X-Amz-Expires");
    uint64_t seconds;
    claim->signature = fields_get(query, "X-Amz-Signature");
    claim->signed_headers = fields_get(query, "X-Amz-SignedHeaders");
    claim->timestamp = fields_get(query, "X-Amz-Date");
    if (!claim->signature || !claim->signed_headers || !claim->timestamp || !expires)
        return malformed(claim, "A presigned URL needs X-Amz-Algorithm, -Credential, -Date, "
                                "-Expires, -SignedHeaders and -Signature.");
    TRY(sigv4_parse_credential(arena, fields_get(query, "X-Amz-Algorithm"),
                               fields_get(query, "X-Amz-Credential"), claim));
    if (!scan_number(expires, &seconds) || seconds > MAX_EXPIRES_SECONDS)
        return refuse(AccessDenied, "X-Amz-Expires must be from 1 to %d.", MAX_EXPIRES_SECONDS);
    claim->expires_at = claim->signed_at + (int64_t)seconds * SECOND_MS;
    return 0;
}

static int hmac(const void *key, size_t key_size, const char *string, uint8_t out[SHA256_SIZE])
{
    const unsigned char *bytes = (const unsigned char *)string;
    if (!HMAC(EVP_sha256(), key, (int)key_size, bytes, strlen(string), out, NULL))
        return refuse_memory();
    return 0;
}

static int derive_key(struct arena *arena, const char *secret, const char *scope,
                      uint8_t key[SHA256_SIZE])
{
    const char *first = arena_format(arena, "AWS4%s", secret);
    const void *source = first;
    size_t size = strlen(first);
    while (*scope) {
        size_t span = strcspn(scope, "/");
        TRY(hmac(source, size, arena_copy(arena, scope, span), key));
        scope += span + (scope[span] == '/');
        source = key;
        size = SHA256_SIZE;
    }
    return arena_check(arena);
}

static int verify_with_key(const uint8_t key[SHA256_SIZE], const char *string, const char *given)
{
    uint8_t mac[SHA256_SIZE];
    char right[HEX_SIZE];
    TRY(hmac(key, SHA256_SIZE, string, mac));
    hex_into(right, mac, sizeof mac);
    return signature_compare(right, given);
}

int sigv4_verify_string(struct arena *arena, const struct claim *claim, const char *secret,
                        const char *string)
{
    uint8_t key[SHA256_SIZE];
    TRY(derive_key(arena, secret, claim->scope, key));
    return verify_with_key(key, string, claim->signature);
}

static void add_query(struct text *out, const struct fields *query)
{
    struct fields encoded = {0};
    FIELDS_EACH (field, query) {
        if (!same(field->name, "X-Amz-Signature"))
            fields_add(out->arena, &encoded, percent_encoded(out->arena, field->name, ""),
                       percent_encoded(out->arena, field->value, ""));
    }
    fields_sort(&encoded);
    FIELDS_EACH (field, &encoded)
        text_format(out, "%s%s=%s", field == encoded.items ? "" : "&", field->name, field->value);
}

static void add_header(struct text *out, const char *name, const char *value)
{
    text_format(out, "%s:", name);
    while (*value) {
        size_t word = strcspn(value, " \t");
        text_append(out, value, word);
        value += word + strspn(value + word, " \t");
        text_add(out, *value ? " " : "");
    }
    text_add(out, "\n");
}

/* A header that changes what a request does must be signed, or whoever holds a presigned URL
 * could add an ACL or turn an upload into a copy. */
static int add_headers(struct text *out, const struct head *head, const char *names)
{
    struct fields covered = {0};
    for (const char *name; (name = list_next(out->arena, &names, ';'));) {
        if (covered.count > head->headers.count + 8 || fields_get(&covered, name))
            return refuse(AccessDenied, "SignedHeaders repeats a header, or names too many.");
        add_header(out, name, or_else(fields_get(&head->headers, name), ""));
        fields_add(out->arena, &covered, name, "");
    }
    FIELDS_EACH (header, &head->headers) {
        bool needed = same(header->name, "host") || after_prefix(header->name, "x-amz-");
        if (needed && !same(header->name, "x-amz-content-sha256") &&
            !fields_get(&covered, header->name))
            return refuse(AccessDenied, "The header %s is present but not signed.", header->name);
    }
    return 0;
}

static int verify_for_path(struct arena *arena, const struct head *head, const struct claim *claim,
                           const struct signer *signer, const char *path, const char *rest)
{
    uint8_t digest[SHA256_SIZE];
    const char *request = arena_format(arena, "%s\n%s\n%s", head->method, path, rest);
    if (!SHA256((const unsigned char *)request, strlen(request), digest))
        return refuse_memory();
    const char *string = arena_format(arena, ALGORITHM "\n%s\n%s\n%s", claim->timestamp,
                                      claim->scope, hex_of(arena, digest, sizeof digest));
    TRY(arena_check(arena));
    return verify_with_key(signer->key, string, claim->signature);
}

static const char *payload_hash(const struct head *head, const struct claim *claim)
{
    if (claim->presigned)
        return or_else(fields_get(&head->query, "X-Amz-Content-Sha256"), "UNSIGNED-PAYLOAD");
    return or_else(fields_get(&head->headers, "x-amz-content-sha256"), SHA256_OF_NOTHING);
}

int sigv4_verify(struct arena *arena, const struct head *head, const struct claim *claim,
                 const char *secret, struct signer *signer)
{
    struct text rest = {arena};
    add_query(&rest, &head->query);
    text_add(&rest, "\n");
    TRY(add_headers(&rest, head, claim->signed_headers));
    text_format(&rest, "\n%s\n%s", claim->signed_headers, payload_hash(head, claim));

    *signer = (struct signer){claim->timestamp, claim->scope};
    snprintf(signer->previous, sizeof signer->previous, "%s", claim->signature);
    TRY(derive_key(arena, secret, claim->scope, signer->key));

    /* Some clients sign the path as they send it, and others in its canonical encoding. */
    int fault = verify_for_path(arena, head, claim, signer, head->path, text_string(&rest));
    const char *decoded = percent_decoded(arena, head->path, strlen(head->path), false);
    if (fault != S3_SignatureDoesNotMatch || !decoded)
        return fault;
    return verify_for_path(arena, head, claim, signer, percent_encoded(arena, decoded, "/"),
                           text_string(&rest));
}

int signer_verify(struct signer *signer, bool trailer, const uint8_t digest[SHA256_SIZE],
                  const char *signature)
{
    char hex[HEX_SIZE];
    char string[MAX_SCOPE + 4 * HEX_SIZE + 64];
    hex_into(hex, digest, SHA256_SIZE);
    snprintf(string, sizeof string, ALGORITHM "-%s\n%s\n%s\n%s\n%s%s",
             trailer ? "TRAILER" : "PAYLOAD", signer->timestamp, signer->scope, signer->previous,
             trailer ? "" : SHA256_OF_NOTHING "\n", hex);
    TRY(verify_with_key(signer->key, string, signature));
    memcpy(signer->previous, signature, sizeof signer->previous);
    return 0;
}
