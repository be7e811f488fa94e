/* The tags of buckets and objects. */
#include "ops/change.h"
#include "ops/describe.h"
#include "ops/ops.h"
#include "route.h"
#include "rules/tags.h"
#include "stored.h"

static void describe_tags(struct request *request, struct hapax_attributes attributes)
{
    struct fields tags = stored_list(&request->arena, attributes, STORED_TAGS);
    struct text *out = describe_begin(request, "Tagging");
    tags_write(out, &tags);
    xml_close(out, "Tagging");
}

/* *stored is NULL if there are none. */
static int read_tags(struct request *request, size_t limit, const char **stored)
{
    const struct text *body = &request->body.kept;
    struct fields tags = {0};
    TRY(tags_parse_xml(&request->arena, text_string(body), body->size, limit, &tags));
    *stored = tags.count ? fields_query(&request->arena, &tags) : NULL;
    return 0;
}

int get_bucket_tags(struct request *request)
{
    struct hapax_attributes attributes = request->place.bucket->config.attributes;
    if (!stored_text(attributes, STORED_TAGS))
        return refuse(NoSuchTagSet, "The bucket has no tags.");
    describe_tags(request, attributes);
    return 0;
}

int put_bucket_tags(struct request *request)
{
    const char *stored;
    TRY(read_tags(request, TAGS_MAX_BUCKET, &stored));
    TRY(change_bucket_attribute(request, STORED_TAGS, stored));
    request->reply.status = 204;
    return 0;
}

int delete_bucket_tags(struct request *request)
{
    return change_bucket_attribute(request, STORED_TAGS, NULL);
}

int get_object_tags(struct request *request)
{
    describe_version(request);
    describe_tags(request, request->place.object->attributes);
    return 0;
}

/* A policy may test the new tags, which it looks for where an upload has them. */
int put_object_tags(struct request *request)
{
    const char *stored;
    TRY(read_tags(request, TAGS_MAX_OBJECT, &stored));
    fields_set(&request->arena, &request->head.headers, "x-amz-tagging", stored);
    TRY(access_open(request, &request->place, OPENS_OBJECT, &request->route->right));
    return change_object_attribute(request, STORED_TAGS, stored);
}

int delete_object_tags(struct request *request)
{
    request->reply.status = 204;
    return change_object_attribute(request, STORED_TAGS, NULL);
}
