#include "cas/chunk_read.h"

#include <inttypes.h>
#include <string.h>

#include "cas/gather.h"
#include "codec/compress.h"

#define HASHED_AT_ONCE 128
#define SCRATCH_MAX (4 * MIB) /* for deltas and their bases */

/* A chunk and, if it is a delta, its bases. */
struct plan {
    struct piece parts[1 + BASES_MAX];
    size_t base_size;
};

static int locate(struct pack_set *packs, struct address address, struct piece *piece)
{
    int rc = pack_set_chunk(packs, address, &piece->pack, &piece->chunk);
    if (!rc && !toc_has_bytes(&piece->pack->toc, piece->chunk))
        return ordinals_has(&piece->pack->row.dead, address.ordinal) ? -ESTALE : -EBADMSG;
    return rc;
}

/* Loads the packs of all chunks, and then of all bases. */
static int load_packs(struct pack_set *packs, const struct chunk_read *reads, size_t count)
{
    int rc = 0;
    for (size_t i = 0; !rc && i < count; i++)
        rc = pack_set_want(packs, reads[i].address.pack);
    for (size_t i = 0; !rc && i < count; i++) {
        struct piece piece;
        rc = locate(packs, reads[i].address, &piece);
        for (unsigned b = 0; !rc && b < piece.chunk->base_count; b++)
            rc = pack_set_want(packs, toc_bases(&piece.pack->toc, piece.chunk)[b].pack);
        rc = is_lost(rc) ? 0 : rc;
    }
    return rc ? rc : pack_set_load(packs);
}

static int make_plan(struct pack_set *packs, struct address address, struct plan *plan)
{
    const struct piece *own = &plan->parts[0];
    int rc = locate(packs, address, &plan->parts[0]);
    for (unsigned b = 0; !rc && b < own->chunk->base_count; b++) {
        struct piece *base = &plan->parts[1 + b];
        rc = locate(packs, toc_bases(&own->pack->toc, own->chunk)[b], base);
        if (!rc && base->chunk->base_count)
            rc = -EBADMSG;
        if (!rc)
            plan->base_size += base->chunk->size;
    }
    return rc;
}

static size_t scratch_size(const struct plan *plan)
{
    return plan->base_size ? plan->parts[0].chunk->delta_size + plan->base_size : 0;
}

/* A delta's scratch has its stored bytes, then its bases. */
static size_t list_pieces(struct plan *plan, struct chunk_read *read, uint8_t *scratch,
                          struct piece *pieces)
{
    size_t count = 1U + plan->parts[0].chunk->base_count;
    uint8_t *out = plan->base_size ? scratch : read->out;
    for (size_t i = 0; i < count; i++) {
        plan->parts[i].out = out;
        plan->parts[i].result = &read->result;
        pieces[i] = plan->parts[i];
        out += toc_size_in_frame(plan->parts[i].chunk);
    }
    return count;
}

static int apply_delta(const struct plan *plan, struct chunk_read *read)
{
    const struct piece *own = &plan->parts[0];
    int rc = delta_decode(SLICE(plan->parts[1].out, plan->base_size),
                          SLICE(own->out, own->chunk->delta_size), read->out, own->chunk->size);
    if (rc == -EBADMSG)
        read->result = rc;
    return rc == -EBADMSG ? 0 : rc;
}

static int check_fingerprints(const struct domain *domain, const struct plan *plans,
                              struct chunk_read *reads, size_t count)
{
    struct slice chunks[HASHED_AT_ONCE];
    struct fingerprint found[HASHED_AT_ONCE];
    size_t used = 0;
    for (size_t i = 0; i < count; i++)
        if (!reads[i].result)
            chunks[used++] = SLICE(reads[i].out, plans[i].parts[0].chunk->size);
    int rc = domain_fingerprint(domain, chunks, used, found);
    used = 0;
    for (size_t i = 0; !rc && i < count; i++)
        if (!reads[i].result &&
            memcmp(&found[used++], &plans[i].parts[0].chunk->fingerprint, sizeof *found) != 0)
            reads[i].result = -EBADMSG;
    return rc;
}

static int read_planned(struct pack_set *packs, struct plan *plans, struct chunk_read *reads,
                        size_t count, size_t scratch_total)
{
    uint8_t *scratch = malloc(scratch_total + 1);
    struct piece *pieces = malloc(count * sizeof plans->parts);
    int rc = scratch && pieces ? 0 : fail_memory();
    size_t piece_count = 0;
    for (size_t i = 0, at = 0; !rc && i < count; i++) {
        if (reads[i].result)
            continue;
        piece_count += list_pieces(&plans[i], &reads[i], scratch + at, pieces + piece_count);
        at += scratch_size(&plans[i]);
    }
    if (!rc)
        rc = gather(packs, pieces, piece_count);
    for (size_t i = 0; !rc && i < count; i++)
        if (!reads[i].result && plans[i].base_size)
            rc = apply_delta(&plans[i], &reads[i]);
    for (size_t i = 0; !rc && i < count; i += HASHED_AT_ONCE)
        rc = check_fingerprints(packs->domain, plans + i, reads + i,
                                min_u64(count - i, HASHED_AT_ONCE));
    free(pieces);
    free(scratch);
    return rc;
}

static int read_once(struct pack_set *packs, struct chunk_read *reads, size_t count)
{
    struct plan *plans = calloc(count, sizeof *plans);
    int rc = plans ? load_packs(packs, reads, count) : fail_memory();
    size_t first = 0;
    size_t scratch_total = 0;
    for (size_t i = 0; !rc && i < count; i++) {
        reads[i].result = make_plan(packs, reads[i].address, &plans[i]);
        if (!reads[i].result)
            scratch_total += scratch_size(&plans[i]);
        else if (!is_lost(reads[i].result))
            rc = reads[i].result;
        if (!rc && (scratch_total >= SCRATCH_MAX || i + 1 == count)) {
            rc = read_planned(packs, plans + first, reads + first, i + 1 - first, scratch_total);
            first = i + 1;
            scratch_total = 0;
        }
    }
    free(plans);
    return rc;
}

struct marks {
    uint64_t blob;
    const struct ordinals *damaged;
    const struct ordinals *sound;
};

static bool change_marks(void *context, struct pack_row *row)
{
    const struct marks *marks = context;
    struct ordinals before = row->damaged;
    ordinals_subtract(&row->damaged, marks->sound);
    ordinals_unite(&row->damaged, marks->damaged);
    ordinals_subtract(&row->damaged, &row->dead);
    return row->blob == marks->blob && !ordinals_equal(&before, &row->damaged);
}

int pack_mark_damage(struct cas *cas, const struct pack *pack, const struct ordinals *damaged,
                     const struct ordinals *sound)
{
    struct marks marks = {pack->row.blob, damaged, sound};
    return pack_row_update(cas, pack->id, change_marks, &marks);
}

/* At best effort: the reader may have no right to write, and scrub marks them too. */
static void mark_failures(struct pack_set *packs, const struct chunk_read *reads, size_t count)
{
    static const struct ordinals none;
    VEC_EACH (slot, &packs->slots) {
        struct ordinals damaged = {0};
        if (!slot->pack)
            continue;
        for (size_t i = 0; i < count; i++)
            if (reads[i].result == -EBADMSG && reads[i].address.pack == slot->id &&
                reads[i].address.ordinal < slot->pack->row.chunk_count)
                ordinals_add(&damaged, reads[i].address.ordinal);
        if (ordinals_count(&damaged))
            (void)pack_mark_damage(packs->cas, slot->pack, &damaged, &none);
    }
}

static const struct chunk_read *first_failure(const struct chunk_read *reads, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (reads[i].result)
            return &reads[i];
    return NULL;
}

int chunks_try_read(struct pack_set *packs, struct chunk_read *reads, size_t count)
{
    int rc = domain_check_key(packs->domain);
    for (bool moved = count > 0; !rc && moved;) {
        rc = read_once(packs, reads, count);
        if (rc || !first_failure(reads, count))
            return rc;
        rc = pack_set_refresh(packs, &moved);
    }
    if (!rc)
        mark_failures(packs, reads, count);
    return rc;
}

int chunks_read(struct pack_set *packs, struct chunk_read *reads, size_t count)
{
    int rc = chunks_try_read(packs, reads, count);
    const struct chunk_read *failed = rc ? NULL : first_failure(reads, count);
    if (!failed)
        return rc;
    if (failed->result == -ESTALE)
        return fail(ESTALE, "chunk %u of pack %016" PRIx64 " has been freed",
                    failed->address.ordinal, failed->address.pack);
    return fail(EBADMSG, "chunk %u of pack %016" PRIx64 " is damaged or missing: run scrub --deep",
                failed->address.ordinal, failed->address.pack);
}

int chunk_read_one(struct pack_set *packs, struct address address, struct buf *out)
{
    const struct pack *pack = NULL;
    const struct toc_chunk *chunk = NULL;
    int rc = pack_set_chunk(packs, address, &pack, &chunk);
    if (rc)
        return rc;
    struct chunk_read read = {address, buf_extend(out, chunk->size)};
    return read.out ? chunks_read(packs, &read, 1) : fail_memory();
}
