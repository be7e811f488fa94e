#include "wire/signature.h"

#include <openssl/crypto.h>

#include "wire/scan.h"

int signature_compare(const char *right, const char *given)
{
    size_t size = strlen(right);
    if (size && strlen(given) == size && !CRYPTO_memcmp(right, given, size))
        return 0;
    return refuse(SignatureDoesNotMatch,
                  "The signature is wrong. Check the secret key and the way of signing.");
}

int claim_parse(struct arena *arena, const struct head *head, struct claim *claim)
{
    const char *header = fields_get(&head->headers, "authorization");
    bool query_v4 =
        fields_get(&head->query, "X-Amz-Algorithm") || fields_get(&head->query, "X-Amz-Signature");
    bool query_v2 =
        fields_get(&head->query, "AWSAccessKeyId") || fields_get(&head->query, "Signature");
    *claim = (struct claim){.presigned = query_v4 || query_v2};
    if ((header != NULL) + query_v4 + query_v2 > 1)
        return refuse(InvalidArgument, "A request may be signed in one way only.");
    if (query_v4)
        return sigv4_parse_query(arena, head, claim);
    if (query_v2)
        return sigv2_parse_query(head, claim);
    if (!header || !*header)
        return 0;
    const char *rest = after_prefix(header, "AWS4-HMAC-SHA256 ");
    if (rest)
        return sigv4_parse_header(arena, head, rest, claim);
    rest = after_prefix(header, "AWS ");
    if (rest)
        return sigv2_parse_header(arena, head, rest, claim);
    return refuse(InvalidArgument, "Authorization must start with AWS4-HMAC-SHA256 or AWS.");
}

static int check_time(struct arena *arena, const struct claim *claim, int64_t now)
{
    bool early = claim->signed_at > now + SIGNATURE_MAX_SKEW_MS;
    if (claim->presigned && early)
        return refuse(AccessDenied, "Request is not valid yet");
    if (claim->presigned)
        return now < claim->expires_at ? 0 : refuse(AccessDenied, "Request has expired");
    if (early || claim->signed_at < now - SIGNATURE_MAX_SKEW_MS)
        return refuse(RequestTimeTooSkewed, "The request is dated %s, but it is now %s.",
                      date_iso(arena, claim->signed_at), date_iso(arena, now));
    return 0;
}

static int adopt_query(struct arena *arena, struct head *head)
{
    FIELDS_EACH (field, &head->query) {
        const char *name = lowered(arena, field->name);
        /* The JavaScript SDK presigns an upload with the checksum of the body that it lacks. */
        bool placeholder = same(name, "x-amz-checksum-crc32") && same(field->value, "AAAAAA==");
        bool of_signature = word_among(name, "x-amz-algorithm x-amz-credential x-amz-date "
                                             "x-amz-expires x-amz-signature x-amz-signedheaders "
                                             "x-amz-sdk-checksum-algorithm");
        if (!after_prefix(name, "x-amz-") || placeholder || of_signature)
            continue;
        if (!same(or_else(fields_get(&head->headers, name), field->value), field->value))
            return refuse(InvalidArgument, "The query and a header disagree on %s.", name);
        fields_set(arena, &head->headers, name, field->value);
    }
    return 0;
}

int claim_verify(struct arena *arena, struct head *head, const struct claim *claim,
                 const char *secret, int64_t now, struct signer *signer)
{
    /* Version 4 signs the whole query; version 2 signs these parameters only as headers. */
    if (claim->version == 4)
        TRY(sigv4_verify(arena, head, claim, secret, signer));
    TRY(adopt_query(arena, head));
    if (claim->version == 2)
        TRY(sigv2_verify(arena, head, claim, secret));
    TRY(arena_check(arena));
    return claim->version ? check_time(arena, claim, now) : 0;
}

int claim_parse_form(struct arena *arena, const struct fields *form, struct claim *claim)
{
    const char *credential = fields_get(form, "x-amz-credential");
    *claim = (struct claim){
        .in_form = true,
        .access_key = fields_get(form, "awsaccesskeyid"),
        .signature = fields_get(form, credential ? "x-amz-signature" : "signature"),
        .timestamp = fields_get(form, "x-amz-date"),
    };
    if (!credential && !claim->access_key && !claim->signature)
        return 0;
    if (!claim->signature || !fields_get(form, "policy") || (!credential && !claim->access_key))
        return refuse(InvalidArgument,
                      "A signed form needs an access key, a policy and a signature.");
    claim->version = 2;
    if (credential)
        return sigv4_parse_credential(arena, fields_get(form, "x-amz-algorithm"), credential,
                                      claim);
    return 0;
}

int claim_verify_form(struct arena *arena, const struct claim *claim, const char *secret,
                      const char *policy)
{
    if (claim->version == 4)
        return sigv4_verify_string(arena, claim, secret, policy);
    return sigv2_verify_string(arena, claim, secret, policy);
}
