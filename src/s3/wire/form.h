/* Decodes the multipart/form-data body of a browser's upload: some fields, then a file, which is
 * streamed. As in S3, what follows the file is dropped. The bytes may arrive cut anywhere. */
#ifndef HAPAX_S3_WIRE_FORM_H
#define HAPAX_S3_WIRE_FORM_H

#include "wire/fields.h"
#include "wire/sink.h"

#define FORM_MAX_FIELD_BYTES 65536 /* of all that comes before the file, and of all after it */

struct form;

/* Called once, with the sink's context, before the file's bytes. Names are in lower case. */
typedef int form_file_fn(void *context, struct fields *fields, const char *file_name);

int form_begin(struct arena *arena, const char *content_type, form_file_fn *on_file,
               struct sink sink, struct form **form);
int form_feed(struct form *form, const char *bytes, size_t size);
int form_end(const struct form *form);

#endif
