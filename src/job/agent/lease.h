/* Keeps two agents from doing one bucket's work twice. It is never what makes that work safe. */
#ifndef HAPAX_JOB_AGENT_LEASE_H
#define HAPAX_JOB_AGENT_LEASE_H

#include "job/agent/rows.h"

#define LEASE_MS 15000

/* Set the first three members. */
struct lease {
    struct hapax_store *store;
    uint64_t bucket_id;
    uint64_t agent_id;
    uint64_t renewed_ms;
    bool is_held;
};

/* Takes it, or renews it if that is due. Clears is_held while another agent has it. */
int lease_hold(struct lease *lease);

/* If this fails, the lease runs out. The thread's error is kept. */
void lease_drop(struct lease *lease);

#endif
