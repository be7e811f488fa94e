/* Request heads and their signatures, and the values of single headers. */
#include "s3_fuzz.h"
#include "wire/encoding.h"
#include "wire/range.h"
#include "wire/signature.h"

#define NOW INT64_C(1369353600000)
#define CREDENTIAL "key/20130524/us-east-1/s3/aws4_request"
#define ANY_V2_SIGNATURE "0000000000000000000000000000"

static char last_right[2 * SHA256_SIZE + 1];

/* The linker puts the second in the place of the first. */
int strict_compare(const char *right, const char *given) __asm__("__real_signature_compare");
int lenient_compare(const char *right, const char *given) __asm__("__wrap_signature_compare");

int lenient_compare(const char *right, const char *given)
{
    size_t size = strlen(right);
    REQUIRE(size < sizeof last_right);
    memcpy(last_right, right, size + 1);
    return strict_compare(right, strspn(given, "0") == size && !given[size] ? right : given);
}

/* The text is a URI and headers, one a line. Gives the signature that it ought to have, if it is
 * signed and passes; else NULL. */
static const char *verify(struct arena *arena, const char *method, const char *text)
{
    char *rest = (char *)arena_copy(arena, text, strlen(text));
    const char *uri = strsep(&rest, "\n");
    struct head head = {method};
    struct target target = {0};
    struct claim claim;
    struct signer signer;
    for (char *value; (value = strsep(&rest, "\n"));) {
        const char *name = strsep(&value, ":");
        if (value)
            head_add_header(arena, &head, name, value);
    }
    if (!passed(head_parse(arena, uri, "s3.test", &head, &target)))
        return NULL;
    REQUIRE(!target.key || (target.bucket && *target.key && utf8_count(target.key) != SIZE_MAX));
    last_right[0] = '\0';
    if (!passed(claim_parse(arena, &head, &claim)) || !claim.version ||
        !passed(claim_verify(arena, &head, &claim, "secret", NOW, &signer)))
        return NULL;
    REQUIRE(*last_right && claim.access_key);
    REQUIRE(claim.presigned ? claim.expires_at > NOW
                            : llabs(claim.signed_at - NOW) <= SIGNATURE_MAX_SKEW_MS);
    return arena_copy(arena, last_right, strlen(last_right));
}

/* No signature is also good for another method, another path, or one more x-amz- header. */
static bool check_head(struct arena *arena, const char *text, size_t size)
{
    (void)size;
    const char *right = verify(arena, "GET", text);
    if (!right)
        return false;
    const char *others[] = {
        verify(arena, "PUT", text),
        *text == '/' ? verify(arena, "GET", arena_format(arena, "/other%s", text)) : NULL,
        verify(arena, "GET", arena_format(arena, "%s\nx-amz-added: %zu", text, strlen(text))),
    };
    for (size_t i = 0; i < COUNT_OF(others); i++)
        REQUIRE(!others[i] || strcmp(others[i], right) != 0);
    return true;
}

IN_ARENA(run_head, check_head)

static void seed_head(void)
{
    add_text_seed("/t:b/a%20key?uploads&prefix=a\nHost: s3.test\nx-amz-date: 20130524T000000Z\n"
                  "x-amz-content-sha256: UNSIGNED-PAYLOAD\nAuthorization: AWS4-HMAC-SHA256 "
                  "Credential=" CREDENTIAL ", SignedHeaders=host;x-amz-content-sha256;x-amz-date, "
                  "Signature=" ANY_SIGNATURE);
    add_text_seed("/key?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" CREDENTIAL
                  "&X-Amz-Date=20130524T000000Z&X-Amz-Expires=60&X-Amz-SignedHeaders=host"
                  "&x-amz-acl=private&X-Amz-Signature=" ANY_SIGNATURE "\nHost: b.s3.test:80");
    add_text_seed("/b/key?acl&versionId=1\nDate: Fri, 24 May 2013 00:00:00 GMT\nx-amz-meta-a: b\n"
                  "Authorization: AWS key:" ANY_V2_SIGNATURE);
    add_text_seed("/b/key?AWSAccessKeyId=key&Expires=1369353660&Signature=" ANY_V2_SIGNATURE);
}

static bool check_ranges(struct arena *arena, const char *text, uint64_t size)
{
    struct byte_range range = {0}, exact = {0};
    if (passed(range_parse_exact(arena, text, size, &exact)))
        REQUIRE(exact.offset <= size && exact.length <= size - exact.offset);
    if (!passed(range_parse(arena, text, size, &range)))
        return false;
    REQUIRE(range.offset <= size && range.length <= size - range.offset);
    return range.partial;
}

static bool check_date(struct arena *arena, const char *text)
{
    int64_t time, again;
    if (!date_scan_http(text, &time) && !date_scan_compact(text, &time) &&
        !date_scan_iso(text, &time))
        return false;
    /* A zone can move a time out of the years that have four digits. */
    if (time >= 0 && time < INT64_C(253402300800000))
        REQUIRE(date_scan_iso(date_iso(arena, time), &again) && again == time);
    return true;
}

static bool check_value(struct arena *arena, const char *text, size_t size)
{
    const char *escaped = percent_encoded(arena, text, "/");
    const char *document = unicode_document(arena, text, size);
    struct target source = {0};
    REQUIRE(same(percent_decoded(arena, escaped, strlen(escaped), true), text));
    REQUIRE(same(base64_to_string(arena, base64_of(arena, text, strlen(text))), text));
    REQUIRE(!document || utf8_count(document) != SIZE_MAX);
    base64_to_string(arena, text);
    check_ranges(arena, text, 0);
    return check_ranges(arena, text, 1000) + check_date(arena, text) +
               etag_listed(arena, text, "tag") + passed(target_parse_source(arena, text, &source)) >
           0;
}

IN_ARENA(run_value, check_value)

static void seed_value(void)
{
    const char *seeds[] = {"bytes=2-40",
                           "bytes=-3",
                           "W/\"other\", \"tag\"",
                           "/t:b/k%C3%A9?versionId=1",
                           "20130524T000000Z",
                           "2013-05-24T02:00:00.25+02:00",
                           "Friday, 24-May-13 00:00:00 GMT"};
    for (size_t i = 0; i < COUNT_OF(seeds); i++)
        add_text_seed(seeds[i]);
}

const struct fuzz_target s3_head_targets[] = {
    {"signature", run_head, seed_head},
    {"header-values", run_value, seed_value},
    {0},
};
