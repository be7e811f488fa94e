/* The settings that guard a bucket: its policy, public-access block and object ownership. */
#include "ops/change.h"
#include "ops/describe.h"
#include "ops/ops.h"
#include "rules/acl.h"
#include "rules/policy.h"
#include "stored.h"
#include "wire/encoding.h"

static const char block_settings[] =
    "BlockPublicAcls IgnorePublicAcls BlockPublicPolicy RestrictPublicBuckets";

int get_policy(struct request *request)
{
    reply_header(request, "Content-Type", "application/json");
    return describe_stored(request, STORED_POLICY, S3_NoSuchBucketPolicy);
}

int put_policy(struct request *request)
{
    const struct text *body = &request->body.kept;
    const char *text = unicode_document(&request->arena, text_string(body), body->size);
    json_t *policy;
    if (!text)
        return refuse(MalformedPolicy, "A policy must be text in UTF-8 or UTF-16.");
    TRY(policy_parse(&request->arena, text, request->place.target.bucket, &policy));
    if (stored_blocks(request->place.bucket, "BlockPublicPolicy") && policy_is_public(policy))
        return refuse(AccessDenied, "The bucket blocks public policies.");
    TRY(change_bucket_attribute(request, STORED_POLICY, text));
    request->reply.status = 204;
    return 0;
}

int delete_policy(struct request *request)
{
    return change_bucket_attribute(request, STORED_POLICY, NULL);
}

int get_policy_status(struct request *request)
{
    const struct hapax_bucket_config *config = &request->place.bucket->config;
    const char *text = stored_text(config->attributes, STORED_POLICY);
    struct fields acl = stored_acl(&request->arena, config->attributes, config->owner);
    json_t *policy = NULL;
    if (text)
        TRY(policy_parse(&request->arena, text, request->place.target.bucket, &policy));
    struct text *out = describe_begin(request, "PolicyStatus");
    xml_put_boolean(out, "IsPublic", acl_is_public(&acl) || (policy && policy_is_public(policy)));
    xml_close(out, "PolicyStatus");
    return 0;
}

int get_public_block(struct request *request)
{
    const struct hapax_bucket *bucket = request->place.bucket;
    const char *names = block_settings;
    if (!stored_text(bucket->config.attributes, STORED_PUBLIC_BLOCK))
        return refuse(NoSuchPublicAccessBlockConfiguration,
                      "The bucket has no public-access block.");
    struct text *out = describe_begin(request, "PublicAccessBlockConfiguration");
    for (const char *name; (name = list_next(&request->arena, &names, ' '));)
        xml_put_boolean(out, name, stored_blocks(bucket, name));
    xml_close(out, "PublicAccessBlockConfiguration");
    return 0;
}

int put_public_block(struct request *request)
{
    struct text chosen = {&request->arena};
    struct xml *root;
    TRY(change_document(request, "PublicAccessBlockConfiguration", block_settings, &root));
    for (const struct xml *setting = root->child; setting; setting = setting->next) {
        bool on = false;
        TRY(xml_boolean(&request->arena, root, setting->name, &on));
        if (on)
            text_format(&chosen, "%s ", setting->name);
    }
    return change_bucket_attribute(request, STORED_PUBLIC_BLOCK, text_string(&chosen));
}

int delete_public_block(struct request *request)
{
    return change_bucket_attribute(request, STORED_PUBLIC_BLOCK, NULL);
}

int get_ownership(struct request *request)
{
    const char *ownership = stored_text(request->place.bucket->config.attributes, STORED_OWNERSHIP);
    if (!ownership)
        return refuse(OwnershipControlsNotFoundError, "The bucket has no ownership controls.");
    struct text *out = describe_begin(request, "OwnershipControls");
    xml_open(out, "Rule");
    xml_put(out, "ObjectOwnership", ownership);
    xml_close(out, "Rule");
    xml_close(out, "OwnershipControls");
    return 0;
}

int put_ownership(struct request *request)
{
    const struct hapax_bucket_config *config = &request->place.bucket->config;
    struct fields acl = stored_acl(&request->arena, config->attributes, config->owner);
    struct xml *root;
    TRY(change_document(request, "OwnershipControls", "Rule", &root));
    const char *ownership = xml_word(&request->arena, xml_child(root, "Rule"), "ObjectOwnership");
    if (!ownership || !word_among(ownership, STORED_OWNERSHIPS))
        return refuse(MalformedXML, "<ObjectOwnership> is one of: %s.", STORED_OWNERSHIPS);
    if (same(ownership, "BucketOwnerEnforced") && !acl_is_owners(&acl, config->owner))
        return refuse(InvalidBucketAclWithObjectOwnership, "Make the bucket's ACL private first.");
    return change_bucket_attribute(request, STORED_OWNERSHIP, ownership);
}

int delete_ownership(struct request *request)
{
    return change_bucket_attribute(request, STORED_OWNERSHIP, NULL);
}
