/* Changing the bucket or the object that a request was permitted on. Where that has changed since,
 * these give OperationAborted, and the request is run again. */
#ifndef HAPAX_S3_OPS_CHANGE_H
#define HAPAX_S3_OPS_CHANGE_H

#include "request.h"
#include "wire/xml.h"

int change_bucket(struct request *request, const struct hapax_bucket_config *config,
                  unsigned fields);

/* A NULL value removes the attribute, and makes the reply a 204. */
int change_bucket_attribute(struct request *request, const char *name, const char *value);

int change_object(struct request *request, struct hapax_update *update);
int change_object_attribute(struct request *request, const char *name, const char *value);

/* The request's body as XML, whose root may have the children that xml_expect() is told of. */
int change_document(struct request *request, const char *root_name, const char *children,
                    struct xml **root);

#endif
