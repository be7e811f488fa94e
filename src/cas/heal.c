#include "cas/heal.h"

#include <string.h>

#include "cas/hint.h"
#include "cas/swap.h"

#define ATTEMPTS_MAX 4

/* The bytes to compare a donor with are lost, so only a fingerprint that does not collide by
 * chance can stand for them. */
#define TRUSTED_FINGERPRINT 16

static int try_donor(struct pack_set *packs, const struct toc_chunk *damaged,
                     struct address address, struct address *donor)
{
    const struct pack *pack = NULL;
    const struct toc_chunk *chunk = NULL;
    int rc = pack_set_chunk(packs, address, &pack, &chunk);
    if (rc)
        return is_lost(rc) ? 0 : rc;
    if (chunk->size == damaged->size &&
        memcmp(&chunk->fingerprint, &damaged->fingerprint, sizeof chunk->fingerprint) == 0 &&
        toc_has_bytes(&pack->toc, chunk) && !ordinals_has(&pack->row.damaged, address.ordinal))
        *donor = address;
    return 0;
}

/* Looks in the cache, and lists the hints of the chunks that it found nothing for. */
static int find_donors(struct pack_set *packs, const struct pack *pack, struct address *donors,
                       struct id_list *unanswered)
{
    struct hint_scope scope = {pack->row.domain_id, pack->row.class_id};
    int rc = 0;
    unanswered->count = 0;
    for (uint32_t i = 0; !rc && i < pack->row.chunk_count; i++) {
        if (!ordinals_has(&pack->row.damaged, i) || donors[i].pack)
            continue;
        const struct toc_chunk *damaged = &pack->toc.chunks.items[i];
        uint64_t hints[HINTS_PER_CHUNK];
        struct address found[HINT_WAYS];
        hints_of(damaged, hints);
        size_t count = hint_cache_find(packs->cas->hint_cache, scope, hints[0], found);
        for (size_t n = 0; !rc && n < count && !donors[i].pack; n++)
            rc = try_donor(packs, damaged, found[n], &donors[i]);
        if (!rc && !donors[i].pack)
            rc = id_list_add(unanswered, hints[0]);
    }
    return rc;
}

static int choose_donors(struct pack_set *packs, const struct pack *pack, struct address *donors,
                         bool *any)
{
    struct id_list unanswered = {0};
    bool loaded = false;
    *any = false;
    if (pack->toc.locked.size || pack->domain->config.fingerprint_bytes < TRUSTED_FINGERPRINT)
        return 0;
    packs->domain = pack->domain;
    cas_flush_hints(packs->cas);
    int rc = find_donors(packs, pack, donors, &unanswered);
    if (!rc)
        rc = hints_ask(packs, (struct hint_scope){pack->row.domain_id, pack->row.class_id},
                       &unanswered, &loaded);
    if (!rc && loaded)
        rc = find_donors(packs, pack, donors, &unanswered);
    *any = unanswered.count < ordinals_count(&pack->row.damaged);
    VEC_FREE(&unanswered);
    return rc;
}

static int try_heal(struct cas *cas, uint64_t id, bool always, bool *lost_race)
{
    struct pack_set packs = {cas, .uncached = true};
    struct swap swap = {cas};
    struct blob_tally tally = {0};
    const struct pack *pack = NULL;
    struct address *donors = calloc(PACK_CHUNKS_MAX, sizeof *donors);
    bool any = false;
    int rc = donors ? pack_set_get(&packs, id, &pack) : fail_memory();
    if (!rc)
        rc = choose_donors(&packs, pack, donors, &any);
    if (!rc && (any || always))
        rc = swap_add(&swap, pack, &(struct rebuild_plan){.mend = true, .donors = donors});
    if (!rc)
        rc = swap_commit(&swap, &tally);
    *lost_race = swap.packs.count && !swap.landed;
    swap_free(&swap);
    pack_set_free(&packs);
    free(donors);
    return rc == -ESTALE ? 0 : rc;
}

int pack_heal(struct cas *cas, uint64_t id, bool always)
{
    bool lost_race = true;
    int rc = 0;
    for (unsigned attempt = 0; !rc && lost_race && attempt < ATTEMPTS_MAX; attempt++)
        rc = try_heal(cas, id, always, &lost_race);
    return rc;
}
