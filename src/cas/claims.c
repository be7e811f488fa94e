#include "cas/claims.h"

#include "cas/ingest.h"

#define CLAIMS_MAX 256   /* the older half is settled to make room */
#define LARGE_SHARE 4    /* a pack with one in so many of a segment's chunks is claimed at once */
#define MEETINGS_MIN 3   /* another, once so many segments have met it */
#define FIRST_SEGMENTS 2 /* a write that is no longer than this would gain nothing */

struct claim {
    struct hold hold; /* what was granted */
    struct ordinals used;
    bool asked;
    uint32_t meetings;
    uint32_t matches; /* in the segment that met it last */
    uint64_t met_by;
};

struct claims {
    struct cas *cas;
    struct holder *holder;
    pthread_mutex_t lock;
    VEC(struct claim) all;
};

int claims_create(struct cas *cas, struct holder *holder, struct claims **claims)
{
    *claims = calloc(1, sizeof **claims);
    if (!*claims)
        return fail_memory();
    (*claims)->cas = cas;
    (*claims)->holder = holder;
    pthread_mutex_init(&(*claims)->lock, NULL);
    return 0;
}

void claims_destroy(struct claims *claims)
{
    if (!claims)
        return;
    pthread_mutex_destroy(&claims->lock);
    VEC_FREE(&claims->all);
    free(claims);
}

static struct claim *find(struct claims *claims, uint64_t pack)
{
    for (size_t i = claims->all.count; i--;)
        if (claims->all.items[i].hold.pack == pack)
            return &claims->all.items[i];
    return NULL;
}

static struct claim *find_or_add(struct claims *claims, uint64_t pack)
{
    struct claim *claim = find(claims, pack);
    if (!claim && (claim = VEC_PUSH(&claims->all)))
        claim->hold = (struct hold){claims->holder, pack};
    return claim;
}

static int compare_latest_first(const void *a, const void *b)
{
    const struct claim *x = a;
    const struct claim *y = b;
    return x->met_by != y->met_by ? compare_u64(y->met_by, x->met_by)
                                  : compare_u64(x->hold.pack, y->hold.pack);
}

/* Settles and forgets all but the claims that were met last. */
static int keep_latest(struct claims *claims, size_t count)
{
    VEC(struct batch) batches = {0};
    int rc = 0;
    pthread_mutex_lock(&claims->lock);
    VEC_SORT(&claims->all, compare_latest_first);
    for (; !rc && claims->all.count > count; claims->all.count--) {
        const struct claim *claim = &claims->all.items[claims->all.count - 1];
        if (!claim->hold.numbered ||
            (ordinals_count(&claim->used) && ordinals_equal(&claim->used, &claim->hold.ordinals)))
            continue;
        struct batch *batch = VEC_PUSH(&batches);
        if (batch)
            hold_narrow(claims->cas, &claim->hold, &claim->used, batch);
        rc = batch ? 0 : fail_memory();
    }
    pthread_mutex_unlock(&claims->lock);
    /* One that is refused has landed before, or its holder was reaped and cannot publish. */
    if (!rc && batches.count)
        rc = backend_apply(claims->cas->backend, batches.items, batches.count);
    VEC_EACH (batch, &batches) {
        holder_note_result(claims->holder, batch->result);
        batch_free(batch);
    }
    VEC_FREE(&batches);
    return wrap(rc, "give up unused chunks");
}

int claims_settle(struct claims *claims)
{
    return keep_latest(claims, 0);
}

static int note_matches(struct claims *claims, const struct segment *segment)
{
    struct claim *claim = NULL;
    VEC_EACH (chunk, &segment->chunks) {
        if (chunk->fate != FATE_MATCHED)
            continue;
        if (!claim || claim->hold.pack != chunk->address.pack)
            claim = find_or_add(claims, chunk->address.pack);
        if (!claim)
            return fail_memory();
        if (claim->met_by != segment->number) {
            claim->met_by = segment->number;
            claim->matches = 0;
            claim->meetings++;
        }
        claim->matches++;
    }
    return 0;
}

static int ask_for(struct claims *claims, uint64_t pack, uint64_t segment, struct id_list *wanted)
{
    struct claim *claim = find_or_add(claims, pack);
    if (!claim)
        return fail_memory();
    if (claim->asked)
        return 0;
    claim->asked = true;
    claim->met_by = segment;
    return id_list_add(wanted, pack);
}

/* One write's packs have consecutive ids. Whoever has gone from one to the next will want those
 * that follow, and all in one shard cost one operation. */
static int ask_for_followers(struct claims *claims, uint64_t pack, uint64_t segment,
                             struct id_list *wanted)
{
    const struct claim *before = find(claims, pack - 1);
    const struct claim *next = find(claims, pack + 1);
    if (!before || !before->asked || !before->meetings || (next && next->asked))
        return 0;
    int rc = 0;
    do
        rc = ++pack ? ask_for(claims, pack, segment, wanted) : 0;
    while (!rc && (pack + 1) % PACKS_IN_A_ROW);
    return rc;
}

static int choose(struct claims *claims, const struct segment *segment, struct id_list *wanted)
{
    int rc = note_matches(claims, segment);
    for (size_t i = 0, known = claims->all.count; !rc && i < known; i++) {
        const struct claim *claim = &claims->all.items[i];
        uint64_t pack = claim->hold.pack;
        bool is_large = (size_t)claim->matches * LARGE_SHARE >= segment->chunks.count;
        if (claim->met_by != segment->number || (!is_large && claim->meetings < MEETINGS_MIN))
            continue;
        rc = ask_for(claims, pack, segment->number, wanted);
        if (!rc && is_large)
            rc = ask_for_followers(claims, pack, segment->number, wanted);
    }
    return rc;
}

/* Packs that no hint has led to yet go into the hint cache here. */
static int list_holds(struct claims *claims, struct pack_set *packs, const struct id_list *wanted,
                      struct hold_list *holds)
{
    int rc = 0;
    for (size_t i = 0; !rc && i < wanted->count; i++)
        rc = pack_set_want(packs, wanted->items[i]);
    for (size_t i = 0; !rc && i < wanted->count; i++) {
        const struct pack *pack = NULL;
        rc = pack_set_get(packs, wanted->items[i], &pack);
        if (rc || !(pack->row.flags & PACK_SHARED)) {
            rc = is_lost(rc) ? 0 : rc;
            continue;
        }
        struct hold *hold = VEC_PUSH(holds);
        if (!hold)
            return fail_memory();
        *hold = (struct hold){claims->holder, pack->id, pack_row_open(&pack->row)};
        hints_learn(packs, pack);
    }
    return rc;
}

int claims_extend(struct claims *claims, struct segment *segment)
{
    if (segment->number < FIRST_SEGMENTS && !segment->ingest->is_late)
        return 0;
    struct id_list wanted = {0};
    struct hold_list holds = {0};
    int rc = claims->all.count > CLAIMS_MAX ? keep_latest(claims, CLAIMS_MAX / 2) : 0;
    pthread_mutex_lock(&claims->lock);
    if (!rc)
        rc = choose(claims, segment, &wanted);
    pthread_mutex_unlock(&claims->lock);
    if (!rc)
        rc = list_holds(claims, &segment->packs, &wanted, &holds);
    if (!rc)
        rc = holds_take(&segment->packs, &holds);
    pthread_mutex_lock(&claims->lock);
    for (size_t i = 0; !rc && i < holds.count; i++) {
        struct claim *claim = find(claims, holds.items[i].pack);
        if (claim)
            claim->hold = holds.items[i];
    }
    pthread_mutex_unlock(&claims->lock);
    VEC_FREE(&holds);
    VEC_FREE(&wanted);
    return rc;
}

static bool covers(const struct claim *claim, const struct hold *hold)
{
    struct ordinals missing = hold->ordinals;
    ordinals_subtract(&missing, &claim->hold.ordinals);
    return !ordinals_count(&missing);
}

int claims_use(struct claims *claims, struct hold_list *wanted, struct hold_list *covered)
{
    size_t left = 0;
    int rc = 0;
    pthread_mutex_lock(&claims->lock);
    VEC_EACH (hold, wanted) {
        struct claim *claim = find(claims, hold->pack);
        if (!claim || !covers(claim, hold)) {
            wanted->items[left++] = *hold;
            continue;
        }
        struct hold *moved = VEC_PUSH(covered);
        if (moved)
            *moved = *hold;
        else
            rc = fail_memory();
        ordinals_unite(&claim->used, &hold->ordinals);
    }
    pthread_mutex_unlock(&claims->lock);
    wanted->count = left;
    return rc;
}
