/* Signed GET requests to an S3 endpoint, tried again when that may help. Any thread may call. */
#ifndef HAPAX_JOB_ESTIMATE_S3_CLIENT_H
#define HAPAX_JOB_ESTIMATE_S3_CLIENT_H

#include "base/bytes.h"

struct s3_client;

/* ENOTSUP if libcurl is not installed. timeout_ms may be 0. */
int s3_client_open(uint32_t timeout_ms, struct s3_client **client);
void s3_client_close(struct s3_client *client); /* accepts NULL */

struct s3_get {
    const char *target; /* "/bucket/key?query", encoded, with the query in the order of its names */
    bool is_ranged;
    uint64_t offset;
    size_t size; /* of the range; without one, the most that the body may have */
};

/* Replaces body. A range past the end is empty. ENOENT; EACCES; ETIMEDOUT; EIO. */
int s3_client_get(struct s3_client *client, const struct s3_get *get, struct buf *body);

/* Appends text with every byte escaped that a signature wants so, except those in `spared`. */
void s3_encode(struct slice text, const char *spared, struct buf *out);

#endif
