/* Stores new chunks against the stored ones that they resemble, where that pays. */
#include <string.h>

#include "cas/chunk_read.h"
#include "cas/resemble.h"
#include "codec/compress.h"

#define ROUND_BYTES (512 * KIB) /* of chunks at once, so that their bases stay in the cache */
#define EDGE 16                 /* bytes that tell whether two chunks begin or end alike */
#define WORTH_PERCENT 70        /* of the plain cost; a delta also costs a read of its base */
#define ENTRY_COST 8            /* more in the table of contents */

/* Weak guesses earn credit when they pay and lose it when they do not. Without credit, one in
 * PROBE_EVERY is still tried, to notice when the data changes. */
#define SURE_SCORE 3
#define CREDIT_MAX 256
#define CREDIT_FOR_SUCCESS 3
#define PROBE_EVERY 32

struct round {
    struct segment *segment;
    const struct guess *guesses;
    VEC(struct chunk_read) bases; /* by address, so neighbours are adjacent in `bytes` too */
    struct buf bytes;
};

static void score_guess(struct ingest *ingest, const struct guess *guess, bool paid)
{
    if (paid)
        ingest_note_find(ingest);
    if (guess->score >= SURE_SCORE)
        return;
    int credit = ingest->delta_credit + (paid ? CREDIT_FOR_SUCCESS : -1);
    ingest->delta_credit = credit < 0 ? 0 : credit > CREDIT_MAX ? CREDIT_MAX : credit;
}

static bool is_worth_trying(const struct ingest *ingest, const struct chunk *chunk,
                            const struct guess *guess)
{
    return guess->base.pack && guess->plain_cost > 4 * ENTRY_COST &&
           (guess->score >= SURE_SCORE || ingest->delta_credit > 0 ||
            chunk->entry.fingerprint.bytes[0] % PROBE_EVERY == 0);
}

static int want_bases(struct round *round, const struct guess *guess)
{
    uint32_t last = guess->base.ordinal + guess->with_next;
    for (uint32_t ordinal = guess->base.ordinal - guess->with_previous; ordinal <= last;
         ordinal++) {
        struct chunk_read *read = VEC_PUSH(&round->bases);
        if (!read)
            return fail_memory();
        read->address = (struct address){guess->base.pack, ordinal};
    }
    return 0;
}

/* One more entry follows the last, so that each base ends where the next begins. */
static int read_bases(struct round *round)
{
    struct pack_set *packs = &round->segment->packs;
    size_t count = 0;
    size_t total = 0;
    VEC_SORT(&round->bases, address_compare);
    VEC_EACH (read, &round->bases)
        if (!count || address_compare(read, &round->bases.items[count - 1]) != 0)
            round->bases.items[count++] = *read;
    round->bases.count = count;
    size_t *offsets = calloc(count + 1, sizeof *offsets);
    int rc = offsets && VEC_PUSH(&round->bases) ? 0 : fail_memory();
    for (size_t i = 0; !rc && i < count; i++) {
        const struct pack *pack = NULL;
        const struct toc_chunk *base = NULL;
        rc = pack_set_chunk(packs, round->bases.items[i].address, &pack, &base);
        total += rc ? 0 : base->size;
        offsets[i + 1] = total;
        rc = is_lost(rc) ? 0 : rc;
    }
    round->bases.count = count;
    if (!rc && !buf_reserve(&round->bytes, total))
        rc = fail_memory();
    for (size_t i = 0; !rc && i <= count; i++)
        round->bases.items[i].out = round->bytes.data + offsets[i];
    free(offsets);
    return rc ? rc : chunks_try_read(packs, round->bases.items, count);
}

static struct slice bytes_of(const struct chunk_read *first, const struct chunk_read *last)
{
    return SLICE(first->out, (size_t)(last[1].out - first->out));
}

static bool edges_agree(struct slice a, struct slice b, bool at_end)
{
    if (a.size < EDGE || b.size < EDGE)
        return false;
    return memcmp(a.data + (at_end ? a.size - EDGE : 0), b.data + (at_end ? b.size - EDGE : 0),
                  EDGE) == 0;
}

static int try_delta(struct round *round, struct chunk *chunk, const struct guess *guess)
{
    struct segment *segment = round->segment;
    const struct chunk_read *base = VEC_FIND(&round->bases, &guess->base, address_compare);
    if (!base || base->result)
        return 0;
    struct slice plain = chunk_bytes(chunk);
    const struct chunk_read *first = base;
    const struct chunk_read *last = base;
    if (guess->with_previous && !base[-1].result &&
        !edges_agree(plain, bytes_of(base, base), false))
        first--;
    if (guess->with_next && !base[1].result && !edges_agree(plain, bytes_of(base, base), true))
        last++;

    size_t at = segment->deltas.size;
    size_t limit = (uint64_t)guess->plain_cost * WORTH_PERCENT / 100 - ENTRY_COST;
    int paid = delta_encode(segment->ingest->domain->config.level, bytes_of(first, last), plain,
                            limit, &segment->deltas);
    if (paid < 0)
        return paid;
    score_guess(segment->ingest, guess, paid);
    if (!paid)
        return 0;
    chunk->fate = FATE_DELTA;
    chunk->delta_at = at;
    chunk->entry.delta_size = (uint32_t)(segment->deltas.size - at);
    for (; first <= last; first++)
        chunk->bases[chunk->entry.base_count++] = first->address;
    return 0;
}

int make_deltas(struct segment *segment)
{
    struct chunk *chunks = segment->chunks.items;
    size_t count = segment->chunks.count;
    struct guess *guesses = calloc(count + 1, sizeof *guesses);
    struct round round = {segment, guesses};
    int rc = guesses ? guess_bases(segment, guesses) : fail_memory();
    for (size_t first = 0, end = 0; !rc && first < count; first = end) {
        round.bases.count = 0;
        for (size_t bytes = 0; !rc && end < count && bytes < ROUND_BYTES; end++) {
            if (!is_worth_trying(segment->ingest, &chunks[end], &guesses[end])) {
                guesses[end].base.pack = 0;
                continue;
            }
            rc = want_bases(&round, &guesses[end]);
            bytes += chunks[end].entry.size;
        }
        if (!rc && round.bases.count)
            rc = read_bases(&round);
        for (size_t i = first; !rc && i < end; i++)
            if (guesses[i].base.pack)
                rc = try_delta(&round, &chunks[i], &guesses[i]);
    }
    VEC_FREE(&round.bases);
    buf_free(&round.bytes);
    free(guesses);
    return rc;
}
