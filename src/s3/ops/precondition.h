/* If-Match and its kin. */
#ifndef HAPAX_S3_OPS_PRECONDITION_H
#define HAPAX_S3_OPS_PRECONDITION_H

#include "request.h"

/* NotModified or PreconditionFailed, by RFC 9110's order. `prefix` starts the headers' names. */
int precondition_of_read(struct request *request, const char *prefix,
                         const struct hapax_object *object);

/* Tests a write's headers against the object as it is now, so that a refusal need not wait for a
 * large body. */
int precondition_preview(struct request *request);

/* What the library must check atomically with a write; the bucket's revision is part of it. */
int precondition_of_write(struct request *request, struct hapax_condition *condition);

/* Where `condition` only held the object still while it was tested here, a mismatch means "run
 * again" and not "failed". */
int precondition_outcome(const struct hapax_condition *condition, int fault);

#endif
