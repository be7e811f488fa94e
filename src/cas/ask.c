/* Which hints a write asks the table for. */
#include "cas/ingest.h"

/* While a write finds nothing, it asks the table about few chunks: one hit leads to the rest of its
 * pack. Where each question is a round trip, it goes on to ask about one in a pack. */
#define COLD_SAMPLING 32
#define REMOTE_COLD_SAMPLING_MAX 256
#define COLD_STEP (32LL << 20) /* bytes without a find, after which it asks half as often */
#define FEATURES_RARER 4

/* Between matches, what is unknown is mostly an edit. There, too, round trips are rationed once so
 * many questions in a row have led nowhere, and in a late part, which is too short to find out. */
#define MISSES_MAX 256
#define MISSING_SAMPLING 8

static uint32_t sampling(const struct segment *segment)
{
    const struct ingest *ingest = segment->ingest;
    if (!backend_traits(ingest->cas->backend).remote)
        return segment->warm ? 1 : COLD_SAMPLING;
    if (segment->warm)
        return ingest->misses < MISSES_MAX && !ingest->is_late ? 1 : MISSING_SAMPLING;
    uint32_t rate = COLD_SAMPLING;
    for (long long cold = -ingest->warmth; cold >= COLD_STEP && rate < REMOTE_COLD_SAMPLING_MAX;
         cold -= COLD_STEP)
        rate *= 2;
    return rate;
}

bool segment_asks_for(const struct segment *segment, const struct chunk *chunk, size_t index,
                      uint64_t hint)
{
    const struct ingest *ingest = segment->ingest;
    if (!hint_is_kept(ingest->domain->config.hint_sampling, &chunk->entry, index, hint))
        return false;
    /* A start is likeliest to be known. Its features are asked for too where that is cheap. */
    bool is_cheap = !ingest->is_short && !backend_traits(ingest->cas->backend).remote;
    if (segment->of_nodes || (chunk->entry.starts && (index == 0 || is_cheap)))
        return true;
    uint32_t rate = sampling(segment);
    return rate == 1 || hint_is_sampled(hint, index ? rate * FEATURES_RARER : rate);
}

int segment_ask(struct segment *segment, const struct id_list *hints, bool *loaded)
{
    struct ingest *ingest = segment->ingest;
    int rc = hints_ask(&segment->packs, ingest->scope, hints, loaded);
    if (*loaded)
        ingest->misses = 0;
    else
        ingest->misses += hints->count;
    return rc;
}
