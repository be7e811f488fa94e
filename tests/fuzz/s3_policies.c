/* The two policies in JSON: a bucket's, and the one that is signed into a form. */
#include "rules/form_policy.h"
#include "rules/policy.h"
#include "s3_fuzz.h"
#include "wire/encoding.h"

#define FACTS                                                                        \
    "aws:sourceip=127.0.0.1&aws:currenttime=2020-01-01&s3:prefix=a/b&s3:max-keys=9&" \
    "aws:securetransport=true&s3:requestobjecttagkeys=a&s3:requestobjecttagkeys=b"

/* JSON is easier to read in C with single quotes. */
static void add_json_seed(const char *text)
{
    struct buf seed = {0};
    for (; *text; text++)
        buf_put_u8(&seed, *text == '\'' ? '"' : *text);
    add_seed_and_free(&seed);
}

/* The order of statements means nothing, and one that is there twice means no more. */
static void turn_statements_round(json_t *policy)
{
    json_t *statements = json_object_get(policy, "Statement"), *turned = json_array();
    for (size_t i = 2 * json_list_size(statements); i--;)
        json_array_append(turned, json_list_item(statements, i / 2));
    json_object_set_new(policy, "Statement", turned);
}

static bool check_policy(struct arena *arena, const char *bytes, size_t size)
{
    const char *text = unicode_document(arena, bytes, size);
    struct question stranger = {.action = "s3:GetObject", .tenant = "", .resource = "b/ann/k"};
    struct question user = {"t:ann", "t", "ann", "s3:GetObject", "", "b/ann/k"};
    json_t *policy;
    if (!text || !passed(policy_parse(arena, text, "b", &policy)))
        return false;
    REQUIRE(fields_scan_query(arena, FACTS "&aws:username=ann", &user.facts));
    enum verdict verdict = policy_decide(arena, policy, &user);
    bool is_public = policy_is_public(policy);
    REQUIRE(is_public || policy_decide(arena, policy, &stranger) != VERDICT_ALLOW);
    turn_statements_round(policy);
    REQUIRE(policy_decide(arena, policy, &user) == verdict);
    REQUIRE(policy_is_public(policy) == is_public);
    return true;
}

IN_ARENA(run_policy, check_policy)

static void seed_policy(void)
{
    add_json_seed("{'Version':'2012-10-17','Statement':[{'Effect':'Allow','Principal':{'AWS':"
                  "['arn:aws:iam::t:root']},'Action':'s3:Get*','Resource':"
                  "'arn:aws:s3:::b/${aws:username}/*'},{'Effect':'Deny','NotPrincipal':"
                  "{'CanonicalUser':'bob'},'NotAction':'s3:Put*','NotResource':'*'}]}");
    add_json_seed("{'Statement':{'Effect':'Allow','Principal':'*','Action':'*','Resource':'*',"
                  "'Condition':{'IpAddress':{'aws:SourceIp':['127.0.0.0/8','::1']},"
                  "'StringLikeIfExists':{'s3:prefix':'a?*'},'NumericLessThan':{'s3:max-keys':10},"
                  "'DateLessThan':{'aws:CurrentTime':'2030-01-01'},'Null':{'s3:x-amz-acl':true},"
                  "'ForAnyValue:StringEquals':{'s3:RequestObjectTagKeys':'a'},"
                  "'Bool':{'aws:SecureTransport':'true'}}}}");
}

static bool check_form_policy(struct arena *arena, const char *bytes, size_t size)
{
    const char *encoded = base64_of(arena, bytes, size);
    struct size_limits limits = {1, 1000};
    struct fields form = {0};
    REQUIRE(fields_scan_query(arena, "bucket=b&key=up/a&content-type=image/png", &form));
    if (!passed(form_policy_check(arena, encoded, &form, 0, &limits)))
        return false;
    REQUIRE(limits.least >= 1 && limits.most <= 1000);
    REQUIRE(!passed(form_policy_check(arena, encoded, &form, INT64_MAX, &limits)));
    /* No policy can name a field that is longer than itself. */
    fields_add(arena, &form, arena_format(arena, "x%s", hex_of(arena, bytes, size)), "value");
    REQUIRE(!passed(form_policy_check(arena, encoded, &form, 0, &limits)));
    return true;
}

IN_ARENA(run_form_policy, check_form_policy)

static void seed_form_policy(void)
{
    add_json_seed("{'expiration':'2030-01-01T00:00:00Z','conditions':[{'bucket':'b'},"
                  "['eq','$key','up/a'],['starts-with','$Content-Type','image/'],"
                  "['content-length-range',1,9]]}");
}

const struct fuzz_target s3_policy_targets[] = {
    {"policy", run_policy, seed_policy},
    {"form-policy", run_form_policy, seed_form_policy},
    {0},
};
