#include "cas/read.h"

#include <string.h>

#include "cas/chunk_read.h"
#include "cas/recipe_walk.h"

/* A chunk of which only a part is wanted goes through scratch memory. */
struct trimmed {
    size_t read;
    size_t at; /* in the scratch */
    uint32_t skip;
    uint32_t size;
    uint8_t *out;
};

/* A read with spans has its data put at the end of its room, and its side bytes in `side`. Each
 * span is then moved to its place, which is never after where it lies. */
struct weave {
    uint8_t *out;
    uint8_t *side;
    size_t side_size;
    size_t first_span;
    size_t end_span;
};

struct span {
    enum tree stream;
    size_t size;
};

struct reading {
    struct pack_set packs;
    VEC(struct chunk_read) chunks;
    VEC(struct trimmed) trims;
    VEC(struct weave) weaves;
    VEC(struct span) spans;
    size_t scratch_size;
    uint8_t *next; /* where the next part goes */
};

static int plan_part(void *context, const struct chunk_part *part)
{
    struct reading *reading = context;
    uint8_t *out = reading->next;
    reading->next += part->size;
    if (!part->address.pack) {
        memset(out, 0, part->size);
        return 0;
    }
    struct chunk_read *read = VEC_PUSH(&reading->chunks);
    if (!read)
        return fail_memory();
    *read = (struct chunk_read){part->address, out};
    if (part->size == part->chunk_size)
        return 0;
    struct trimmed *trim = VEC_PUSH(&reading->trims);
    if (!trim)
        return fail_memory();
    *trim = (struct trimmed){reading->chunks.count - 1, reading->scratch_size, part->skip,
                             (uint32_t)part->size, out};
    reading->scratch_size += part->chunk_size;
    return 0;
}

static int plan_span(void *context, enum tree stream, uint64_t size)
{
    struct span *span = VEC_PUSH(&((struct reading *)context)->spans);
    if (!span)
        return fail_memory();
    *span = (struct span){stream, size};
    return 0;
}

static int plan_read(struct reading *reading, const struct recipe *recipe,
                     const struct cas_read *read)
{
    struct recipe_walk walk = {&reading->packs, recipe, reading, plan_part, plan_span};
    struct range streams[2];
    size_t first_span = reading->spans.count;
    int rc = walk_spans(&walk, (struct range){read->offset, read->size}, streams);
    size_t side_size = streams[TREE_SIDE].size;
    if (!rc && side_size) {
        struct weave *weave = VEC_PUSH(&reading->weaves);
        if (!weave)
            return fail_memory();
        *weave = (struct weave){read->out, malloc(side_size), side_size, first_span,
                                reading->spans.count};
        reading->next = weave->side;
        rc = weave->side ? walk_stream(&walk, TREE_SIDE, streams[TREE_SIDE]) : fail_memory();
    }
    reading->next = read->out + side_size;
    return rc ? rc : walk_stream(&walk, TREE_DATA, streams[TREE_DATA]);
}

static void apply_weave(const struct reading *reading, const struct weave *weave)
{
    const uint8_t *from[2] = {weave->out + weave->side_size, weave->side};
    uint8_t *out = weave->out;
    for (size_t i = weave->first_span; i < weave->end_span; i++) {
        const struct span *span = &reading->spans.items[i];
        if (out != from[span->stream])
            memmove(out, from[span->stream], span->size);
        from[span->stream] += span->size;
        out += span->size;
    }
}

static int carry_out(struct reading *reading)
{
    uint8_t *scratch = malloc(reading->scratch_size + 1);
    if (!scratch)
        return fail_memory();
    VEC_EACH (trim, &reading->trims)
        reading->chunks.items[trim->read].out = scratch + trim->at;
    int rc = chunks_read(&reading->packs, reading->chunks.items, reading->chunks.count);
    if (!rc) {
        VEC_EACH (trim, &reading->trims)
            memcpy(trim->out, scratch + trim->at + trim->skip, trim->size);
        VEC_EACH (weave, &reading->weaves)
            apply_weave(reading, weave);
    }
    free(scratch);
    return rc;
}

int cas_read(struct cas *cas, const struct domain *domain, const struct cas_read *reads,
             size_t count)
{
    struct reading reading = {{cas, domain}};
    struct recipe recipe = {0};
    int rc = 0;
    for (size_t i = 0; !rc && i < count; i++) {
        if (!i || !slice_equal(reads[i].recipe, reads[i - 1].recipe)) {
            recipe_free(&recipe);
            rc = recipe_decode(domain, reads[i].recipe, &recipe);
        }
        if (!rc && reads[i].size)
            rc = plan_read(&reading, &recipe, &reads[i]);
    }
    if (!rc)
        rc = carry_out(&reading);
    recipe_free(&recipe);
    VEC_EACH (weave, &reading.weaves)
        free(weave->side);
    VEC_FREE(&reading.chunks);
    VEC_FREE(&reading.trims);
    VEC_FREE(&reading.weaves);
    VEC_FREE(&reading.spans);
    pack_set_free(&reading.packs);
    return rc;
}

#define PROBE_DONE 1
#define PROBE_DATA_MAX (8 * MIB)  /* it looks no further for the end of data */
#define PROBE_SPAN_MIN (64 * KIB) /* a shorter span counts as data, unseen */

struct probe {
    uint64_t span_min;
    enum tree stream;
    bool is_hole;
    uint64_t size;
};

static int probe_span(void *context, enum tree stream, uint64_t size)
{
    struct probe *probe = context;
    if (size >= probe->span_min) {
        probe->stream = stream;
        return PROBE_DONE;
    }
    probe->size += size;
    return probe->size >= PROBE_DATA_MAX ? PROBE_DONE : 0;
}

static int probe_part(void *context, const struct chunk_part *part)
{
    struct probe *probe = context;
    bool is_hole = !part->address.pack;
    if (probe->size && is_hole != probe->is_hole)
        return PROBE_DONE;
    probe->is_hole = is_hole;
    probe->size += part->size;
    return !is_hole && probe->size >= PROBE_DATA_MAX ? PROBE_DONE : 0;
}

int cas_probe(struct cas *cas, const struct domain *domain, struct slice recipe, uint64_t offset,
              uint64_t limit, bool *is_hole, uint64_t *size)
{
    struct pack_set packs = {cas, domain};
    struct recipe decoded;
    struct probe probe = {0};
    struct recipe_walk walk = {&packs, &decoded, &probe, probe_part, probe_span};
    struct range streams[2];
    int rc = recipe_decode(domain, recipe, &decoded);
    if (rc)
        return rc;
    uint64_t rest = offset < decoded.size ? min_u64(limit, decoded.size - offset) : 1;
    probe.span_min = decoded.has_spans ? min_u64(rest, PROBE_SPAN_MIN) : 0;
    rc = walk_spans(&walk, (struct range){offset, rest}, streams);
    if (rc >= 0 && !probe.size)
        rc = walk_stream(&walk, probe.stream, streams[probe.stream]);
    *is_hole = probe.is_hole;
    *size = probe.size;
    recipe_free(&decoded);
    pack_set_free(&packs);
    return rc < 0 ? rc : 0;
}
