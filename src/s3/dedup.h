/* Background dedup: /admin/dedup?op=, and the gateway's share of the work. */
#ifndef HAPAX_S3_DEDUP_H
#define HAPAX_S3_DEDUP_H

#include "route.h"

/* What changes anything is a POST, so the route of each method decides the right that it needs. */
int serve_dedup(struct request *request);

/* A job: starts a periodic scan if one is due, and works on whichever is in progress. */
int join_dedup(struct gateway *gateway);

#endif
