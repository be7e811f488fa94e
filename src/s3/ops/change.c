#include "ops/change.h"

#include "ops/describe.h"
#include "stored.h"

int change_bucket(struct request *request, const struct hapax_bucket_config *config,
                  unsigned fields)
{
    const struct hapax_bucket *bucket = request->place.bucket;
    TRY(arena_check(&request->arena));
    return from_library(
        hapax_bucket_set(request->gateway->store, bucket->name, config, fields, bucket->revision));
}

int change_bucket_attribute(struct request *request, const char *name, const char *value)
{
    struct hapax_bucket_config config = {0};
    stored_put(&request->arena, &config.attributes, name, value);
    request->reply.status = value ? 200 : 204;
    return change_bucket(request, &config, 0);
}

int change_object(struct request *request, struct hapax_update *update)
{
    const struct place *place = &request->place;
    update->condition.revision = place->object->revision;
    update->condition.bucket_revision = place->bucket->revision;
    TRY(arena_check(&request->arena));
    int fault = from_library(hapax_update(request->gateway->store, &place->name, update, NULL));
    if (fault == S3_PreconditionFailed)
        return refuse(OperationAborted, "The object is being changed. Try again.");
    TRY(fault);
    describe_version(request);
    return 0;
}

int change_object_attribute(struct request *request, const char *name, const char *value)
{
    struct hapax_update update = {0};
    stored_put(&request->arena, &update.attributes, name, value);
    return change_object(request, &update);
}

int change_document(struct request *request, const char *root_name, const char *children,
                    struct xml **root)
{
    const struct text *body = &request->body.kept;
    TRY(xml_parse(&request->arena, text_string(body), body->size, root_name, root));
    return xml_expect(*root, children);
}
