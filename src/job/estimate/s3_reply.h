/* The two XML documents that an estimate gets from S3: a page of a listing, and an error. */
#ifndef HAPAX_JOB_ESTIMATE_S3_REPLY_H
#define HAPAX_JOB_ESTIMATE_S3_REPLY_H

#include "base/bytes.h"
#include "base/vec.h"

struct s3_entry {
    char *key;
    char *etag; /* NULL if the server gave none */
    uint64_t size;
};

/* Zeroed is empty. A text that was not there is NULL. */
struct s3_reply {
    bool is_listing;
    VEC(struct s3_entry) entries;
    bool is_truncated;
    char *next_token;
    char *code;
    char *message;
    char *region; /* where the bucket is, if not where it was asked for */
};

/* EBADMSG. The caller frees the reply, also after a failure. */
int s3_reply_parse(struct slice xml, struct s3_reply *reply);
void s3_reply_free(struct s3_reply *reply);

#endif
