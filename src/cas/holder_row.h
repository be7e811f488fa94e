/* A holder's handle and the values of its rows, for this folder alone. */
#ifndef HAPAX_CAS_HOLDER_ROW_H
#define HAPAX_CAS_HOLDER_ROW_H

#include <stdatomic.h>

#include "cas/holder.h"
#include "cas/ordinals.h"

/* Beyond this a holder lists no packs, and gc looks at all of them when it is released. */
#define HOLDER_PACKS_MAX 8192

enum holder_flags {
    HOLDER_UNLISTED = 1, /* it may hold packs that its row does not list */
    HOLDER_UNSURE = 2,   /* holds may still arrive, so its row is kept for a day */
    HOLDER_REAPED = 4,   /* released by gc */
    HOLDER_FLAGS_ALL = 7,
};

struct holder_row {
    uint64_t number; /* writing: when last heard from; published: its users; released: when */
    uint32_t flags;
    struct slice packs; /* encoded */
};

void holder_row_set(enum holder_state state, uint64_t id, const struct holder_row *row,
                    struct batch *batch);
int holder_row_decode(struct slice value, struct holder_row *row);
int holder_row_add_packs(const struct holder_row *row, struct id_list *packs);

struct holder_name {
    struct shard shard;
    uint64_t id;
};

/* Finds each holder's row at one moment. The state of one that has none is 0. */
struct holder_status {
    struct holder_name name;
    enum holder_state state;
    uint64_t number;
    uint32_t flags;
};

int holder_look_up(struct cas *cas, struct holder_status *holders, size_t count);

struct holder {
    struct cas *cas;
    struct holder_name name;
    struct slice gate_key;
    atomic_bool reaped; /* as a heartbeat found */

    pthread_mutex_t lock;
    uint32_t holds;
    uint32_t flags;
    struct id_list packs; /* sorted */

    /* The heartbeat's own. */
    struct holder *next, *previous;
    uint64_t heard_ms;
};

/* Notes that a hold on the pack is about to be sent, and gives that hold's number. */
uint32_t holder_note_pack(struct holder *holder, uint64_t pack);

/* Notes how a write that carried its holds ended, since one of unknown outcome may land late. */
void holder_note_result(struct holder *holder, int rc);

/* ESTALE if it is known to have been reaped. */
int holder_alive(struct holder *holder);
int holder_fail_reaped(void);

#endif
