/* Decodes a body in aws-chunked form: signed or not, with or without a trailer. The bytes may
 * arrive cut anywhere. Those of a chunk reach the sink before its signature has been checked, so
 * nothing is to be kept until chunked_end() succeeds. */
#ifndef HAPAX_S3_WIRE_CHUNKED_H
#define HAPAX_S3_WIRE_CHUNKED_H

#include "wire/signature.h"
#include "wire/sink.h"

struct chunked;

/* signer is NULL for an unsigned body. */
int chunked_begin(struct arena *arena, struct signer *signer, bool has_trailer, struct sink sink,
                  struct chunked **decoder);
int chunked_feed(struct chunked *decoder, const char *bytes, size_t size);
int chunked_end(struct chunked *decoder, struct fields *trailer);

#endif
