/* XML documents. What is accepted must still be accepted, and mean the same, as it is stored. */
#include "job/estimate/s3_reply.h"
#include "rules/acl.h"
#include "rules/cors.h"
#include "rules/lifecycle.h"
#include "rules/tags.h"
#include "s3_fuzz.h"
#include "wire/date.h"

#define TAG "<Tag><Key>k</Key><Value>v</Value></Tag>"

static bool check_acl(struct arena *arena, const char *text, size_t size)
{
    struct fields acl = {0}, stored = {0};
    const char *owner;
    if (!passed(acl_parse_xml(arena, text, size, &owner, &acl))) {
        struct fields headers = {0};
        acl = (struct fields){0};
        if (!fields_scan_query(arena, text, &headers) || !acl_in_headers(&headers) ||
            !passed(acl_parse_headers(arena, &headers, "ann", "bob", &acl)))
            return false;
    }
    REQUIRE(acl.count <= ACL_MAX_GRANTS);
    REQUIRE(!acl_allows(&acl, NULL, ACL_READ, false) || acl_is_public(&acl));
    REQUIRE(!acl_allows(&acl, NULL, ACL_WRITE, true));
    REQUIRE(!acl_is_owners(&acl, "ann") || !acl_allows(&acl, "bob", ACL_READ, false));
    REQUIRE(fields_scan_query(arena, fields_query(arena, &acl), &stored));
    REQUIRE(same(fields_query(arena, &stored), fields_query(arena, &acl)));
    return true;
}

static bool check_tags(struct arena *arena, const char *text, size_t size)
{
    struct fields tags = {0}, stored = {0}, shown = {0};
    struct text out = {arena};
    if (!passed(tags_parse_xml(arena, text, size, TAGS_MAX_OBJECT, &tags)))
        return false;
    const char *query = fields_query(arena, &tags);
    REQUIRE(tags_parse_query(arena, query, TAGS_MAX_OBJECT, &stored) == 0);
    xml_begin(&out, "Tagging");
    tags_write(&out, &stored);
    xml_close(&out, "Tagging");
    REQUIRE(tags_parse_xml(arena, out.bytes, out.size, TAGS_MAX_OBJECT, &shown) == 0);
    REQUIRE(same(fields_query(arena, &shown), query));
    return true;
}

static bool check_cors(struct arena *arena, const char *text, size_t size)
{
    struct xml *rules[2];
    struct fields replies[2] = {0};
    if (!passed(cors_parse(arena, text, size, &rules[0])))
        return false;
    const char *stored = xml_document(arena, rules[0]);
    REQUIRE(cors_parse(arena, stored, strlen(stored), &rules[1]) == 0);
    for (int i = 0; i < 2; i++)
        cors_grant(arena, rules[i], "https://b.a.test", "PUT", "x-amz-a", &replies[i]);
    REQUIRE(same(fields_query(arena, &replies[0]), fields_query(arena, &replies[1])));
    FIELDS_EACH (header, &replies[0])
        REQUIRE(!strpbrk(header->value, "\r\n"));
    return true;
}

static bool check_lifecycle(struct arena *arena, const char *text, size_t size)
{
    struct lifecycle given = {0}, again = {0};
    struct field tag = {"k", "v"};
    if (!passed(lifecycle_parse(arena, text, size, &given)))
        return false;
    const char *stored = xml_document(arena, given.document);
    REQUIRE(lifecycle_parse(arena, stored, strlen(stored), &again) == 0);
    for (int kind = LIFECYCLE_CURRENT; kind <= LIFECYCLE_UPLOAD; kind++) {
        const struct lifecycle_subject subject = {kind, "log/a", {&tag, 1}, 10, DAY_MS, 2};
        const char *rule = NULL;
        int64_t due = lifecycle_due(&given, &subject, DAY_MS, &rule);
        REQUIRE(due == LIFECYCLE_NEVER || rule);
        REQUIRE(due == lifecycle_due(&again, &subject, DAY_MS, &rule));
    }
    return true;
}

IN_ARENA(run_acl, check_acl)
IN_ARENA(run_tags, check_tags)
IN_ARENA(run_cors, check_cors)
IN_ARENA(run_lifecycle, check_lifecycle)

static void seed_acl(void)
{
    add_text_seed("<AccessControlPolicy><Owner><ID>ann</ID></Owner><AccessControlList><Grant>"
                  "<Grantee><ID>bob</ID></Grantee><Permission>READ</Permission></Grant><Grant>"
                  "<Grantee><URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee>"
                  "<Permission>FULL_CONTROL</Permission></Grant></AccessControlList>"
                  "</AccessControlPolicy>");
    add_text_seed("x-amz-grant-read=id=\"ann\", emailAddress=a@a.test&x-amz-grant-write=id=t:bob");
    add_text_seed("x-amz-acl=public-read");
}

static void seed_tags(void)
{
    add_text_seed(
        "<?xml version='1.0' encoding='windows-1252'?><Tagging xmlns='u'><TagSet>" TAG
        "<Tag><Key>\xe9</Key><Value>&#x3d;<![CDATA[ +]]></Value></Tag></TagSet></Tagging>");
}

static void seed_cors(void)
{
    add_text_seed("<CORSConfiguration><CORSRule><ID>a</ID><AllowedMethod>PUT</AllowedMethod>"
                  "<AllowedOrigin>https://*.a.test</AllowedOrigin><AllowedHeader>x-amz-*"
                  "</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>9"
                  "</MaxAgeSeconds></CORSRule></CORSConfiguration>");
}

static void seed_lifecycle(void)
{
    add_text_seed("<LifecycleConfiguration><Rule><Status>Enabled</Status><Filter><And><Prefix>log/"
                  "</Prefix>" TAG "<ObjectSizeGreaterThan>9</ObjectSizeGreaterThan></And></Filter>"
                  "<Expiration><Days>2</Days></Expiration><NoncurrentVersionExpiration>"
                  "<NoncurrentDays>1</NoncurrentDays><NewerNoncurrentVersions>2"
                  "</NewerNoncurrentVersions></NoncurrentVersionExpiration></Rule>"
                  "</LifecycleConfiguration>");
    add_text_seed("<LifecycleConfiguration><Rule><ID>a</ID><Status>Enabled</Status><Prefix/>"
                  "<Expiration><Date>2030-01-01T00:00:00Z</Date></Expiration>"
                  "<AbortIncompleteMultipartUpload><DaysAfterInitiation>3</DaysAfterInitiation>"
                  "</AbortIncompleteMultipartUpload></Rule></LifecycleConfiguration>");
}

/* What an estimate reads from another server. */
static bool run_listing(struct slice input)
{
    struct s3_reply reply = {0};
    bool accepted = decoded(s3_reply_parse(input, &reply));
    for (size_t i = 0; accepted && i < reply.entries.count; i++)
        REQUIRE(reply.entries.items[i].key);
    s3_reply_free(&reply);
    return accepted;
}

static void seed_listing(void)
{
    add_text_seed("<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>true"
                  "</IsTruncated><NextContinuationToken>t</NextContinuationToken><Contents><Key>"
                  "a%20b</Key><ETag>\"e\"</ETag><Size>9</Size></Contents></ListBucketResult>");
    add_text_seed("<Error><Code>Moved</Code><Message>m</Message><Region>r</Region></Error>");
}

const struct fuzz_target s3_document_targets[] = {
    {"acl", run_acl, seed_acl},
    {"tags", run_tags, seed_tags},
    {"cors", run_cors, seed_cors},
    {"lifecycle", run_lifecycle, seed_lifecycle},
    {"listing", run_listing, seed_listing},
    {0},
};
