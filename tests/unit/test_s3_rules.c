#include "rules/acl.h"
#include "rules/capability.h"
#include "rules/cors.h"
#include "rules/form_policy.h"
#include "rules/lifecycle.h"
#include "rules/policy.h"
#include "s3_unit.h"
#include "wire/date.h"
#include "wire/encoding.h"

/* JSON is easier to read in C with single quotes. */
static const char *json(const char *text)
{
    char *copy = (char *)arena_copy(&arena, text, strlen(text));
    for (char *quote = copy; (quote = strchr(quote, '\''));)
        *quote = '"';
    return copy;
}

static const char *policy_with(const char *statement)
{
    return json(arena_format(&arena, "{'Version': '2012-10-17', 'Statement': %s}", statement));
}

static const char *policy_if(const char *condition)
{
    return policy_with(arena_format(&arena,
                                    "{'Effect': 'Allow', 'Principal': '*', 'Action': '*', "
                                    "'Resource': '*', 'Condition': {%s}}",
                                    condition));
}

static enum verdict decide(const char *text, const char *resource, const char *facts)
{
    const struct question question = {"t:ann", "t",      "ann",           "s3:GetObject",
                                      "",      resource, fields_of(facts)};
    json_t *policy = NULL;
    assert_passes(policy_parse(&arena, text, "b", &policy));
    return policy_decide(&arena, policy, &question);
}

TEST(conditions_follow_iam)
{
    static const struct {
        const char *condition;
        const char *facts;
        bool holds;
    } cases[] = {
        {"'StringEquals': {'S3:Prefix': ['a', 'b']}", "s3:prefix=b", true},
        {"'StringEquals': {'s3:prefix': 'a'}", "s3:prefix=A", false},
        {"'StringEquals': {'s3:prefix': 'a'}", "", false},
        {"'StringEqualsIfExists': {'s3:prefix': 'a'}", "", true},
        {"'StringNotEquals': {'s3:prefix': ['a', 'b']}", "s3:prefix=b", false},
        {"'StringNotEquals': {'s3:prefix': 'a'}", "", true},
        {"'StringLike': {'s3:prefix': 'a?c*'}", "s3:prefix=a%C3%A9cd", true},
        {"'StringLike': {'s3:prefix': '${aws:referer}/'}", "s3:prefix=x/&aws:referer=*", false},
        {"'NumericLessThanEquals': {'s3:max-keys': 10}", "s3:max-keys=10", true},
        {"'NumericLessThan': {'s3:max-keys': '10'}", "s3:max-keys=10", false},
        {"'DateLessThan': {'aws:CurrentTime': '2030-01-01'}", "aws:currenttime=2029-12-31", true},
        {"'Bool': {'aws:SecureTransport': false}", "aws:securetransport=false", true},
        {"'Null': {'s3:x-amz-acl': 'true'}", "s3:x-amz-acl=private", false},
        {"'IpAddress': {'aws:SourceIp': '127.0.0.0/31'}", "aws:sourceip=127.0.0.1", true},
        {"'IpAddress': {'aws:SourceIp': '127.0.0.0/31'}", "aws:sourceip=127.0.0.2", false},
        {"'NotIpAddress': {'aws:SourceIp': '::/0'}", "aws:sourceip=127.0.0.1", true},
        {"'ForAllValues:StringEquals': {'s3:RequestObjectTagKeys': 'a'}",
         "s3:requestobjecttagkeys=a&s3:requestobjecttagkeys=b", false},
        {"'ForAnyValue:StringEquals': {'s3:RequestObjectTagKeys': 'a'}",
         "s3:requestobjecttagkeys=a&s3:requestobjecttagkeys=b", true},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if ((decide(policy_if(cases[i].condition), "b", cases[i].facts) == VERDICT_ALLOW) !=
            cases[i].holds)
            fail_msg("%s with %s", cases[i].condition, cases[i].facts);
    }
}

static const char homes[] =
    "[{'Effect': 'Allow', 'Principal': {'AWS': 'arn:aws:iam::t:root'}, 'Action': 's3:get*',"
    "  'Resource': 'arn:aws:s3:::b/${aws:username}/*'},"
    " {'Effect': 'Allow', 'Principal': {'AWS': 'arn:aws:iam:::user/ann'}, 'Action': '*',"
    "  'Resource': '*'},"
    " {'Effect': 'Deny', 'NotPrincipal': {'CanonicalUser': 'bob'}, 'NotAction': 's3:Put*',"
    "  'Resource': 'arn:aws:s3:::b/*.key'}]";

TEST(a_deny_outweighs_an_allow_and_a_namesake_in_another_tenant_gets_nothing)
{
    assert_int_equal(decide(policy_with(homes), "b/ann/x", "aws:username=ann"), VERDICT_ALLOW);
    assert_int_equal(decide(policy_with(homes), "b/bob/x", "aws:username=ann"), VERDICT_SILENT);
    assert_int_equal(decide(policy_with(homes), "b/ann/x.key", "aws:username=ann"), VERDICT_DENY);
}

static int parse_policy(struct arena *in, const char *bytes, size_t size)
{
    const struct question question = {.action = "s3:GetObject", .tenant = "", .resource = "b/k"};
    json_t *policy;
    (void)size;
    TRY(policy_parse(in, bytes, "b", &policy));
    policy_decide(in, policy, &question);
    return 0;
}

TEST(a_policy_that_would_not_mean_what_it_says_is_refused)
{
    const char *const policies[] = {
        policy_if("'StringEqual': {'s3:prefix': 'a'}"),
        policy_if("'StringEquals': {'s3:prefx': 'a'}"),
        policy_if("'IpAddress': {'aws:SourceIp': '127.0.0.1/33'}"),
        policy_if("'DateLessThan': {'aws:CurrentTime': '01/02/2030'}"),
        policy_if("'Bool': {'aws:SecureTransport': 'true'}, 'Bool': {}"),
        policy_with("{'Effect': 'deny', 'Principal': '*', 'Action': '*', 'Resource': '*'}"),
        policy_with("{'Effect': 'Deny', 'Action': '*', 'Resource': '*'}"),
        policy_with("{'Effect': 'Deny', 'Principal': '*', 'Action': 's3:Get ', 'Resource': '*'}"),
        policy_with("{'Effect': 'Deny', 'Principal': '*', 'Action': '*', "
                    "'Resource': 'arn:aws:s3:::other/*'}"),
    };
    for (size_t i = 0; i < COUNT_OF(policies); i++)
        assert_fault(parse_policy(&arena, policies[i], 0), MalformedPolicy);
}

static bool is_public(const char *condition)
{
    json_t *policy = NULL;
    assert_passes(policy_parse(&arena, policy_if(condition), "b", &policy));
    return policy_is_public(policy);
}

TEST(only_a_fixed_user_or_network_keeps_a_policy_from_being_public)
{
    assert_false(is_public("'IpAddress': {'aws:SourceIp': '127.0.0.0/8'}"));
    assert_false(is_public("'StringEquals': {'aws:userid': 'ann'}"));
    assert_true(is_public("'IpAddress': {'aws:SourceIp': '0.0.0.0/1'}"));
    assert_true(is_public("'StringEqualsIfExists': {'aws:PrincipalAccount': 't'}"));
    assert_true(is_public("'StringEquals': {'aws:Referer': 'secret'}"));
}

static int parse_lifecycle(struct arena *in, const char *bytes, size_t size)
{
    return lifecycle_parse(in, bytes, size, &(struct lifecycle){0});
}

static const char *lifecycle_with(const char *rule)
{
    return arena_format(&arena,
                        "<LifecycleConfiguration><Rule><Status>Enabled</Status>%s</Rule>"
                        "</LifecycleConfiguration>",
                        rule);
}

static const char logs[] =
    "<Filter><And><Prefix>log/</Prefix><Tag><Key>k</Key><Value>v</Value></Tag>"
    "<ObjectSizeGreaterThan>9</ObjectSizeGreaterThan></And></Filter>"
    "<Expiration><Days> 2 </Days></Expiration><NoncurrentVersionExpiration><NoncurrentDays>1"
    "</NoncurrentDays><NewerNoncurrentVersions>2</NewerNoncurrentVersions>"
    "</NoncurrentVersionExpiration>";

static int64_t due(enum lifecycle_kind kind, const char *key, const char *tags, uint64_t size,
                   uint64_t newer)
{
    const struct lifecycle_subject subject = {kind, key, fields_of(tags), size, 1, newer};
    const char *text = lifecycle_with(logs);
    struct lifecycle lifecycle;
    assert_passes(lifecycle_parse(&arena, text, strlen(text), &lifecycle));
    return lifecycle_due(&lifecycle, &subject, DAY_MS, &text);
}

TEST(an_object_expires_at_a_midnight_and_only_if_every_test_holds)
{
    assert_int_equal(due(LIFECYCLE_CURRENT, "log/a", "k=v&x=y", 10, 0), 3 * DAY_MS);
    assert_int_equal(due(LIFECYCLE_CURRENT, "log", "k=v", 10, 0), LIFECYCLE_NEVER);
    assert_int_equal(due(LIFECYCLE_CURRENT, "log/a", "k=w", 10, 0), LIFECYCLE_NEVER);
    assert_int_equal(due(LIFECYCLE_CURRENT, "log/a", "k=v", 9, 0), LIFECYCLE_NEVER);
    assert_int_equal(due(LIFECYCLE_NONCURRENT, "log/a", "k=v", 10, 1), LIFECYCLE_NEVER);
    assert_int_equal(due(LIFECYCLE_NONCURRENT, "log/a", "k=v", 10, 2), 2 * DAY_MS);
}

TEST(a_misspelt_filter_does_not_come_to_mean_everything)
{
    static const char *const filters[] = {
        "<Filter><Prefx>a</Prefx></Filter>",
        "<Filter>a</Filter>",
        "<filter/>",
        "<Filter><Prefix><Prefix>a</Prefix></Prefix></Filter>",
        "<Filter><Prefix/><Prefix>a</Prefix></Filter>",
    };
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        const char *text = lifecycle_with(
            arena_format(&arena, "%s<Expiration><Days>1</Days></Expiration>", filters[i]));
        assert_fault(parse_lifecycle(&arena, text, strlen(text)), MalformedXML);
    }
}

static const char cors[] = "<CORSConfiguration><CORSRule><AllowedMethod>PUT</AllowedMethod>"
                           "<AllowedOrigin> https://*.a.test </AllowedOrigin>"
                           "<AllowedHeader>x-amz-*</AllowedHeader></CORSRule></CORSConfiguration>";

static int parse_cors(struct arena *in, const char *bytes, size_t size)
{
    struct xml *rules;
    return cors_parse(in, bytes, size, &rules);
}

TEST(cors_needs_origin_method_and_every_header_to_match)
{
    struct fields reply = {0};
    struct xml *rules = NULL;
    assert_passes(cors_parse(&arena, cors, strlen(cors), &rules));
    assert_false(cors_grant(&arena, rules, "https://b.a.test.other", "PUT", NULL, &reply));
    assert_false(cors_grant(&arena, rules, "https://b.a.test", "GET", NULL, &reply));
    assert_false(cors_grant(&arena, rules, "https://b.a.test", "PUT", "x-amz-a, range", &reply));
    assert_int_equal(reply.count, 0);
    assert_true(cors_grant(&arena, rules, "https://b.a.test", "PUT", "X-Amz-A", &reply));
    assert_string_equal(fields_get(&reply, "Access-Control-Allow-Origin"), "https://b.a.test");
}

static const char form_policy[] =
    "{'expiration': '1970-01-02T00:00:00Z', 'conditions': [{'bucket': "
    "'b'}, ['starts-with', '$Content-Type', 'image/'], "
    "['content-length-range', 1, 9]]}";

static int check_form(struct arena *in, const char *policy, size_t size, const char *form,
                      int64_t now)
{
    struct fields fields = fields_of(form);
    return form_policy_check(in, base64_of(in, policy, size), &fields, now,
                             &(struct size_limits){0, 99});
}

static int parse_form_policy(struct arena *in, const char *bytes, size_t size)
{
    return check_form(in, bytes, size, "bucket=b&content-type=image/png", 0);
}

TEST(a_form_may_send_only_what_its_policy_covers)
{
    const char *policy = json(form_policy);
    size_t size = strlen(policy);
    assert_passes(check_form(&arena, policy, size, "bucket=b&content-type=image/a", DAY_MS - 1));
    assert_fault(check_form(&arena, policy, size, "bucket=b&content-type=image/a", DAY_MS),
                 AccessDenied);
    assert_fault(check_form(&arena, policy, size, "bucket=b&content-type=image/a,text/html", 0),
                 AccessDenied);
    assert_fault(check_form(&arena, policy, size, "bucket=b&content-type=image/&acl=a", 0),
                 AccessDenied);
}

static int parse_acl(struct arena *in, const char *bytes, size_t size)
{
    const char *owner;
    return acl_parse_xml(in, bytes, size, &owner, &(struct fields){0});
}

TEST(an_acl_gives_each_grantee_just_its_permission)
{
    struct fields headers = fields_of("x-amz-grant-read=id=\"ann\", id=t:bob&x-amz-grant-write=uri="
                                      "http://acs.amazonaws.com/groups/global/AuthenticatedUsers");
    struct fields acl;
    assert_passes(acl_parse_headers(&arena, &headers, "own", "own", &acl));
    assert_true(acl_allows(&acl, "ann", ACL_READ, true));
    assert_false(acl_allows(&acl, "ann", ACL_READ_ACP, false));
    assert_false(acl_allows(&acl, "bob", ACL_READ, false));
    assert_true(acl_allows(&acl, "bob", ACL_WRITE, false));
    assert_false(acl_allows(&acl, "bob", ACL_WRITE, true));
    assert_false(acl_allows(&acl, NULL, ACL_WRITE, false));
}

TEST(a_capability_is_held_in_its_own_area_only)
{
    assert_true(capability_held(&arena, "a=read; dedup = read, write", "dedup=write"));
    assert_true(capability_held(&arena, "dedup=*", "dedup=write"));
    assert_false(capability_held(&arena, "dedup=read;a=write", "dedup=write"));
    assert_false(capability_held(&arena, "", "dedup=read"));
}

TEST(a_document_reads_the_same_with_a_byte_order_mark_or_in_utf16)
{
    assert_string_equal(unicode_document(&arena, "\xef\xbb\xbf{\xc3\xa9", 6), "{\xc3\xa9");
    assert_string_equal(unicode_document(&arena, "\xff\xfe{\0\xe9\0", 6), "{\xc3\xa9");
    assert_string_equal(unicode_document(&arena, "\0{\0\xe9", 4), "{\xc3\xa9");
    assert_null(unicode_document(&arena, "{\xe9}", 3));
}

TEST(damaged_documents_are_survived)
{
    survive_damage(policy_with(homes), parse_policy);
    survive_damage(policy_if("'IpAddress': {'aws:SourceIp': ['::1/128']}"), parse_policy);
    survive_damage(json(form_policy), parse_form_policy);
    survive_damage(lifecycle_with(logs), parse_lifecycle);
    survive_damage(cors, parse_cors);
    survive_damage(
        "<AccessControlPolicy><AccessControlList><Grant><Grantee><ID>a</ID></Grantee>"
        "<Permission>READ</Permission></Grant></AccessControlList></AccessControlPolicy>",
        parse_acl);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(conditions_follow_iam),
        cmocka_unit_test(a_deny_outweighs_an_allow_and_a_namesake_in_another_tenant_gets_nothing),
        cmocka_unit_test(a_policy_that_would_not_mean_what_it_says_is_refused),
        cmocka_unit_test(only_a_fixed_user_or_network_keeps_a_policy_from_being_public),
        cmocka_unit_test(an_object_expires_at_a_midnight_and_only_if_every_test_holds),
        cmocka_unit_test(a_misspelt_filter_does_not_come_to_mean_everything),
        cmocka_unit_test(cors_needs_origin_method_and_every_header_to_match),
        cmocka_unit_test(a_form_may_send_only_what_its_policy_covers),
        cmocka_unit_test(an_acl_gives_each_grantee_just_its_permission),
        cmocka_unit_test(a_capability_is_held_in_its_own_area_only),
        cmocka_unit_test(a_document_reads_the_same_with_a_byte_order_mark_or_in_utf16),
        cmocka_unit_test(damaged_documents_are_survived),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    arena_release(&arena);
    return failed;
}
