/* Pieces of replies that several operations share. */
#ifndef HAPAX_S3_OPS_DESCRIBE_H
#define HAPAX_S3_OPS_DESCRIBE_H

#include "request.h"
#include "wire/xml.h"

/* Starts the reply's document, and gives the text to go on with. */
struct text *describe_begin(struct request *request, const char *root_name);

/* Makes a bucket's stored document the reply; `missing` is the fault if it has none. */
int describe_stored(struct request *request, const char *name, int missing);

/* Writes ID and DisplayName inside an element, or bare if that is NULL. */
int describe_user(struct request *request, const char *element, const char *id);

const char *describe_etag(struct request *request, const char *etag);

/* The URL of the request's object. */
const char *describe_location(struct request *request);

/* What clients call a version of an object in this bucket; NULL if it was never versioned. */
const char *describe_version_id(const struct place *place);
void describe_version(struct request *request);

/* The headers of a write that made a version, which has these attributes. */
void describe_result(struct request *request, const struct hapax_result *result,
                     struct hapax_attributes attributes);

void describe_expiration(struct request *request, const struct hapax_object *object);

/* From upload.c: what listings say of an upload, but for its key. */
int describe_upload(struct request *request, const struct hapax_upload *upload);

/* Reads a number, such as max-keys, which is cut down to `most` and is that if it is absent. */
int describe_limit(const char *name, const char *value, uint64_t most, uint64_t *limit);

#endif
