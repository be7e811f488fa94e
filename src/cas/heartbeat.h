/* A thread that tells gc which writes are alive, and writes out the hints that are waiting. */
#ifndef HAPAX_CAS_HEARTBEAT_H
#define HAPAX_CAS_HEARTBEAT_H

#include "cas/holder.h"

/* The thread starts with the first holder, and never in a runtime without threads. */
int heartbeat_create(struct cas *cas, struct heartbeat **heartbeat);
void heartbeat_destroy(struct heartbeat *heartbeat);

void heartbeat_add(struct heartbeat *heartbeat, struct holder *holder);
void heartbeat_remove(struct heartbeat *heartbeat, struct holder *holder);

#endif
