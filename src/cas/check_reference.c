/* Scrubs one reference: are the chunks of a range there, and does its holder keep them? */
#include <inttypes.h>

#include "cas/needs.h"
#include "cas/upkeep.h"

/* How many users a holder had is lost with its row. Too many only keeps its data for ever. */
#define USERS_UNKNOWN ((uint64_t)1 << 40)

struct audit {
    struct holder_name holder;
    bool repair;
    uint64_t *missing;
};

static int subtract_held(void *context, const struct hold_row *holds, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ordinals_subtract(context, &holds[i].ordinals);
    return 0;
}

static int fail_unreadable(uint64_t pack, const char *how)
{
    return fail(EBADMSG, "it needs chunks of pack %016" PRIx64 " that are %s", pack, how);
}

static bool overlap(struct ordinals a, const struct ordinals *b)
{
    ordinals_intersect(&a, b);
    return ordinals_count(&a);
}

/* It changes the pack's row too, which stops a gc that has marked these chunks. */
static int add_hold(struct cas *cas, const struct audit *audit, const struct hold *hold)
{
    int rc = -ECANCELED;
    for (unsigned attempt = 0; rc == -ECANCELED && attempt < RACES_MAX; attempt++) {
        struct pack_row before;
        rc = pack_row_read(cas, hold->pack, &before);
        if (rc)
            return rc;
        if (!before.revision || overlap(before.dead, &hold->ordinals))
            return fail_unreadable(hold->pack, "freed");
        struct pack_row after = before;
        struct batch batch = {pack_shard(cas, hold->pack), BATCH_FREES};
        ordinals_subtract(&after.closing, &hold->ordinals);
        pack_row_replace(cas, hold->pack, &before, &after, &batch);
        hold_row_set(hold->pack, audit->holder, (uint32_t)after.revision | 1U << 31,
                     &hold->ordinals, &batch);
        rc = apply_and_free(cas, &batch);
    }
    return rc;
}

static int audit_hold(struct pack_set *packs, const struct audit *audit, struct hold *hold,
                      struct error *unreadable)
{
    const struct pack *pack = NULL;
    int rc = pack_set_get(packs, hold->pack, &pack);
    if (rc)
        return rc;
    if (overlap(pack->row.dead, &hold->ordinals))
        return fail_unreadable(hold->pack, "freed");
    if (overlap(pack->row.damaged, &hold->ordinals))
        error_keep(unreadable, fail_unreadable(hold->pack, "damaged or missing"));
    rc = holds_each(packs->cas, hold->pack, audit->holder.id, subtract_held, &hold->ordinals);
    if (rc || !ordinals_count(&hold->ordinals))
        return rc;
    ++*audit->missing;
    return audit->repair ? add_hold(packs->cas, audit, hold) : 0;
}

static int audit_needs(void *context, struct pack_set *packs, struct hold_list *needs)
{
    struct error unreadable = {0};
    VEC_EACH (hold, needs) {
        int rc = audit_hold(packs, context, hold, &unreadable);
        if (rc && !is_lost(rc))
            return rc;
        error_keep(&unreadable, rc);
    }
    return error_raise(&unreadable);
}

static int revive_holder(struct cas *cas, struct holder_name holder)
{
    struct holder_key published = holder_key(HOLDER_PUBLISHED, holder.id);
    struct holder_key released = holder_key(HOLDER_RELEASED, holder.id);
    struct batch batch = {holder.shard, BATCH_FREES};
    batch_guard(&batch, KEY_SLICE(published), NO_BYTES);
    batch_remove(&batch, KEY_SLICE(released));
    holder_row_set(HOLDER_PUBLISHED, holder.id,
                   &(struct holder_row){USERS_UNKNOWN, HOLDER_UNLISTED}, &batch);
    int rc = apply_and_free(cas, &batch);
    return rc == -ECANCELED ? 0 : rc;
}

int reference_check(struct cas *cas, const struct domain *domain, struct holder_name holder,
                    struct recipe_range range, enum audit_mode mode, uint64_t *missing)
{
    struct holder_status status = {holder};
    struct audit audit = {holder, mode == AUDIT_REPAIR, missing};
    struct pack_set packs = {cas, domain, .uncached = mode != AUDIT_QUICK};
    int rc = holder_look_up(cas, &status, 1);
    if (!rc && (!status.state || status.state == HOLDER_RELEASED)) {
        ++*missing;
        rc = audit.repair ? revive_holder(cas, holder) : 0;
    }
    return rc || domain->key_status ? rc : needs_each(&packs, &range, 1, NULL, audit_needs, &audit);
}
