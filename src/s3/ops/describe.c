#include "ops/describe.h"

#include "stored.h"
#include "users.h"
#include "wire/encoding.h"

struct text *describe_begin(struct request *request, const char *root_name)
{
    xml_begin(&request->reply.body, root_name);
    return &request->reply.body;
}

int describe_stored(struct request *request, const char *name, int missing)
{
    const char *document = stored_text(request->place.bucket->config.attributes, name);
    fault_describe("The bucket has no such configuration.");
    text_add(&request->reply.body, or_else(document, ""));
    return document ? 0 : missing;
}

int describe_user(struct request *request, const char *element, const char *id)
{
    struct text *out = &request->reply.body;
    const struct hapax_user *user = request->user;
    if (!user || !same(user->id, id))
        TRY(users_find(request->gateway, &request->arena, HAPAX_USER_BY_ID, id, &user));
    if (element)
        xml_open(out, element);
    xml_put(out, "ID", id);
    xml_put(out, "DisplayName", user ? user->display_name : id);
    if (element)
        xml_close(out, element);
    return 0;
}

const char *describe_etag(struct request *request, const char *etag)
{
    return arena_format(&request->arena, "\"%s\"", etag);
}

const char *describe_version_id(const struct place *place)
{
    if (place->bucket->config.versioning == HAPAX_VERSIONING_OFF)
        return NULL;
    return place->object->is_null ? "null" : place->object->version;
}

void describe_version(struct request *request)
{
    reply_header(request, "x-amz-version-id", describe_version_id(&request->place));
}

void describe_expiration(struct request *request, const struct hapax_object *object)
{
    struct arena *arena = &request->arena;
    const char *rules = stored_text(request->place.bucket->config.attributes, STORED_LIFECYCLE);
    struct lifecycle lifecycle;
    const char *rule = "";
    if (!rules || !object->is_current || lifecycle_parse(arena, rules, strlen(rules), &lifecycle))
        return;
    struct lifecycle_subject subject = stored_lifecycle_subject(arena, object);
    int64_t day_ms = (int64_t)request->gateway->options.lifecycle_day_ms;
    int64_t due = lifecycle_due(&lifecycle, &subject, day_ms, &rule);
    if (due != LIFECYCLE_NEVER)
        reply_header(request, "x-amz-expiration",
                     arena_format(arena, "expiry-date=\"%s\", rule-id=\"%s\"",
                                  date_http(arena, due), percent_encoded(arena, rule, " /")));
}

void describe_result(struct request *request, const struct hapax_result *result,
                     struct hapax_attributes attributes)
{
    const struct hapax_object object = {
        .key = request->place.target.key,
        .attributes = attributes,
        .size = result->size,
        .mtime_ms = result->mtime_ms,
        .is_current = true,
    };
    if (!result->is_null)
        reply_header(request, "x-amz-version-id",
                     arena_format(&request->arena, "%s", result->version));
    describe_expiration(request, &object);
}

int describe_limit(const char *name, const char *value, uint64_t most, uint64_t *limit)
{
    *limit = most;
    if (value && *value && !scan_number(value, limit))
        return refuse(InvalidArgument, "%s must be a whole number, not '%s'.", name, value);
    *limit = *limit < most ? *limit : most;
    return 0;
}

const char *describe_location(struct request *request)
{
    const struct place *place = &request->place;
    const char *bucket = place->names_tenant ? place->name.bucket : place->target.bucket;
    bool in_host = request->head.host_bucket;
    return arena_format(
        &request->arena, "http%s://%s%s%s/%s", request->gateway->options.tls_cert ? "s" : "",
        or_else(request_header(request, "host"), ""), in_host ? "" : "/", in_host ? "" : bucket,
        percent_encoded(&request->arena, place->target.key, "/"));
}
