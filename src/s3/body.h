/* Taking a request's body: its framing, its limit and its digests. */
#ifndef HAPAX_S3_BODY_H
#define HAPAX_S3_BODY_H

#include "request.h"

#define BODY_SMALL (256 << 10)          /* a setting's document, or an object that is kept whole */
#define BODY_LIST (4 << 20)             /* a list of parts or keys */
#define BODY_OBJECT (UINT64_C(5) << 30) /* an object or a part */

int body_measure(struct request *request);
int body_begin(struct request *request);
int body_feed(struct request *request, const char *bytes, size_t size);

/* Refuses a body that is short, or is not what the client promised. */
int body_end(struct request *request);

#endif
