/* Work that the gateway does in the background, each job on a thread and a period of its own. */
#ifndef HAPAX_S3_JOBS_H
#define HAPAX_S3_JOBS_H

#include "gateway.h"

struct jobs;

/* Logs why, if it fails. The caller stops *jobs either way. */
bool jobs_start(struct gateway *gateway, struct jobs **jobs);

/* Once gateway->stopping is set, waits for each job to notice. Accepts NULL. */
void jobs_stop(struct jobs *jobs);

/* One pass of lifecycle rules over every bucket. Like each job it returns 0 or a fault. */
int expire_all(struct gateway *gateway);

#endif
