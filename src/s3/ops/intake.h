/* Bytes on their way into an object or a part, from a body, a form or a copy. */
#ifndef HAPAX_S3_OPS_INTAKE_H
#define HAPAX_S3_OPS_INTAKE_H

#include "ops/draft.h"
#include "ops/summary.h"

struct intake {
    struct request *request;
    struct draft draft;                /* of a part, only the key and the attributes */
    const struct algorithm *algorithm; /* the checksum to keep; NULL for the one promised */
    struct summary summary;
    struct hapax_result result;
    struct hapax_writer *writer;
    struct cipher *cipher;
    char *encrypted;
};

int intake_create(struct request *request, struct intake **intake);

/* Fills in the draft and the algorithm from the request's upload. */
int intake_join_upload(struct intake *intake, uint32_t *part_number);

/* Opens the writer: for the object if part_number is 0. */
int intake_open(struct intake *intake, uint32_t part_number);

/* The digests that intake_commit() will ask for. */
unsigned intake_digests(const struct intake *intake);

/* A sink, whose context is the intake. */
int intake_take(void *context, const char *bytes, size_t size);

/* An object is committed under the request's preconditions. May be called again after
 * OperationAborted. */
int intake_commit(struct intake *intake, const struct digests *digests);

/* Adds what a reply to a PUT says of the result. */
void intake_describe(const struct intake *intake);

#endif
