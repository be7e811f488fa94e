/* Gathers a handle's reads and edits in memory, and adds them to the hit sets. */
#ifndef HAPAX_JOB_AGENT_RECORDER_H
#define HAPAX_JOB_AGENT_RECORDER_H

#include "object/store.h"

/* A use reaches the hit sets at most about so long after it was made. */
#define HIT_DELAY_MS 3000

/* Adds what is waiting now, if the handle records at all. Hits that cannot be written are lost. */
void recorder_publish(struct hapax_store *store);

#endif
