/* Shards and their rows, in SQL. The caller has begun a transaction. */
#ifndef HAPAX_BACKEND_EMBEDDED_ROWS_H
#define HAPAX_BACKEND_EMBEDDED_ROWS_H

#include "backend/driver.h"
#include "backend/embedded/connection.h"

int rows_get(struct connection *connection, struct lookup *lookup);
int rows_scan(struct connection *connection, struct scan *scan);

/* ECANCELED has changed nothing. After any other error the transaction must be rolled back. */
int rows_apply(struct connection *connection, const struct batch *batch);
int rows_drop(struct connection *connection, struct shard shard);

#endif
