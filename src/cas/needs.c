#include "cas/needs.h"

#include "cas/recipe_walk.h"

#define PACKS_AT_ONCE 128

int hold_list_add_chunk(struct hold_list *list, struct pack_set *packs, struct holder *holder,
                        struct address address)
{
    const struct pack *pack = NULL;
    const struct toc_chunk *chunk = NULL;
    int rc = pack_set_chunk(packs, address, &pack, &chunk);
    if (!rc)
        rc = hold_list_add(list, holder, address);
    for (unsigned i = 0; !rc && i < chunk->base_count; i++) {
        struct address base = toc_bases(&pack->toc, chunk)[i];
        rc = hold_list_add(list, holder, base);
        if (!rc)
            rc = pack_set_want(packs, base.pack);
    }
    return rc;
}

size_t hold_list_chunks(const struct hold_list *list)
{
    size_t chunks = 0;
    VEC_EACH (hold, list)
        chunks += ordinals_count(&hold->ordinals);
    return chunks;
}

struct survey {
    struct pack_set *packs;
    struct holder *holder;
    needs_fn *each;
    void *context;
    struct hold_list needs;
};

static int add_node(void *context, struct address address)
{
    struct survey *survey = context;
    return hold_list_add_chunk(&survey->needs, survey->packs, survey->holder, address);
}

static int add_part(void *context, const struct chunk_part *part)
{
    return part->address.pack ? add_node(context, part->address) : 0;
}

static int hand_over(struct survey *survey)
{
    int rc = survey->needs.count ? survey->each(survey->context, survey->packs, &survey->needs) : 0;
    survey->needs.count = 0;
    pack_set_free(survey->packs);
    return rc;
}

static int hand_over_if_many(void *context)
{
    struct survey *survey = context;
    return survey->needs.count >= PACKS_AT_ONCE ? hand_over(survey) : 0;
}

int needs_each(struct pack_set *packs, const struct recipe_range *ranges, size_t count,
               struct holder *holder, needs_fn *each, void *context)
{
    struct survey survey = {packs, holder, each, context};
    struct recipe recipe = {0};
    struct recipe_walk walk = {packs, &recipe,  &survey,          add_part,
                               NULL,  add_node, hand_over_if_many};
    int rc = 0;
    for (size_t i = 0; !rc && i < count; i++) {
        struct range streams[2];
        if (!i || !slice_equal(ranges[i].recipe, ranges[i - 1].recipe)) {
            recipe_free(&recipe);
            rc = recipe_decode(packs->domain, ranges[i].recipe, &recipe);
        }
        if (!rc)
            rc = walk_spans(&walk, (struct range){ranges[i].offset, ranges[i].size}, streams);
        for (int stream = TREE_DATA; !rc && stream <= TREE_SIDE; stream++)
            rc = walk_stream(&walk, (enum tree)stream, streams[stream]);
    }
    if (!rc)
        rc = hand_over(&survey);
    recipe_free(&recipe);
    pack_set_free(packs);
    VEC_FREE(&survey.needs);
    return rc;
}

static int take_all(void *context, struct pack_set *packs, struct hold_list *needs)
{
    (void)context;
    size_t wanted = hold_list_chunks(needs);
    int rc = holds_take(packs, needs);
    if (!rc && hold_list_chunks(needs) != wanted)
        return fail(EAGAIN, "some of the chunks take no new holds");
    return rc;
}

int cas_hold(struct cas *cas, const struct domain *domain, const struct recipe_range *ranges,
             size_t count, struct holder *holder)
{
    struct pack_set packs = {cas, domain};
    int rc = needs_each(&packs, ranges, count, holder, take_all, NULL);
    return rc == -ESTALE ? -EAGAIN : rc;
}
