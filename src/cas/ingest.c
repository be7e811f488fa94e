#include "cas/ingest.h"

#include "cas/needs.h"

#define SEGMENT_SIZE_MIN (256 * KIB)
#define SEGMENT_SIZE (2 * MIB)
#define REMOTE_SEGMENT_SIZE (4 * MIB) /* fewer round trips are worth more than a warm cache */
#define NODES_AT_ONCE 256
#define FIRST_WARMTH (8 * MIB)
#define WARMTH (32 * MIB)
#define FIRST_DELTA_CREDIT 64
#define PACK_PLAIN_MAX (128 * MIB)

/* Half of a write's share of memory is for segments, and half for packs. */
static size_t half_share(const struct ingest *ingest)
{
    return ingest->cas->write_bytes / max_u64(ingest->cas->writers, 1) / 2;
}

static size_t depth_wanted(const struct ingest *ingest)
{
    return min_u64(ingest->cas->runtime->threads + 2, SEGMENTS_IN_FLIGHT_MAX);
}

size_t ingest_segment_size(const struct ingest *ingest)
{
    size_t size = half_share(ingest) / (depth_wanted(ingest) + 3);
    bool remote = backend_traits(ingest->cas->backend).remote;
    return min_u64(max_u64(size, SEGMENT_SIZE_MIN), remote ? REMOTE_SEGMENT_SIZE : SEGMENT_SIZE);
}

static size_t depth_allowed(const struct ingest *ingest)
{
    size_t fitting = half_share(ingest) / ingest_segment_size(ingest);
    return min_u64(fitting > 3 ? fitting - 2 : 1, depth_wanted(ingest));
}

void ingest_note_find(struct ingest *ingest)
{
    ingest->warmth = WARMTH;
}

int ingest_create(struct cas *cas, const struct write_options *options, size_t stream_count,
                  struct ingest **ingest)
{
    const struct domain *domain = options->domain;
    int rc = domain_check_key(domain);
    if (rc)
        return rc;
    struct ingest *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    cas->writers++;
    pthread_mutex_init(&made->lock, NULL);
    pthread_cond_init(&made->turned, NULL);
    made->cas = cas;
    made->domain = domain;
    made->scope = (struct hint_scope){domain->id, options->storage_class->id};
    made->shared = options->mode == WRITE_SHARED;
    made->verify = made->shared && (options->verify || domain->config.verify);
    made->warmth = FIRST_WARMTH;
    made->delta_credit = FIRST_DELTA_CREDIT;
    made->packer.cas = cas;
    made->packer.domain = domain;
    made->packer.storage_class = options->storage_class;
    made->packer.flags = made->shared ? PACK_SHARED : options->mode == WRITE_HOT ? PACK_HOT : 0;
    /* Under verify a twin is known only while its bytes are kept, so packs must follow soon. */
    made->packer.plain_max = made->verify ? PACK_SIZE : PACK_PLAIN_MAX;
    made->packer.next_id = runtime_id(cas->runtime);
    made->streams = calloc(stream_count, sizeof *made->streams);
    made->stream_count = made->streams ? stream_count : 0;
    rc = made->streams ? ingest_new_segment(made, &made->nodes) : fail_memory();
    if (!rc && made->shared)
        rc = recent_create(made->verify, &made->recent);
    if (rc)
        ingest_destroy(made);
    else
        *ingest = made;
    return rc;
}

int ingest_new_segment(struct ingest *ingest, struct segment **segment)
{
    *segment = calloc(1, sizeof **segment);
    if (!*segment)
        return fail_memory();
    (*segment)->ingest = ingest;
    (*segment)->packs = (struct pack_set){ingest->cas, ingest->domain};
    (*segment)->framer = (struct framer){ingest->cas, ingest->domain,
                                         frame_style(ingest->domain, ingest->packer.flags)};
    return 0;
}

int ingest_reuse_segment(struct ingest *ingest, struct segment **segment)
{
    *segment = ingest->spare;
    ingest->spare = NULL;
    return *segment ? 0 : ingest_new_segment(ingest, segment);
}

void segment_destroy(struct segment *segment)
{
    if (!segment)
        return;
    buf_free(&segment->bytes);
    buf_free(&segment->deltas);
    VEC_FREE(&segment->chunks);
    VEC_FREE(&segment->shunned);
    pack_set_free(&segment->packs);
    framer_free(&segment->framer);
    free(segment);
}

static int hash_segment(struct segment *segment)
{
    size_t count = segment->chunks.count;
    struct slice *chunks = calloc(count + 1, sizeof *chunks);
    struct fingerprint *found = calloc(count + 1, sizeof *found);
    int rc = chunks && found ? 0 : fail_memory();
    size_t used = 0;
    for (size_t i = 0; !rc && i < count; i++)
        if (segment->chunks.items[i].fate != FATE_HOLE)
            chunks[used++] = chunk_bytes(&segment->chunks.items[i]);
    if (!rc)
        rc = domain_fingerprint(segment->ingest->domain, chunks, used, found);
    used = 0;
    for (size_t i = 0; !rc && i < count; i++)
        if (segment->chunks.items[i].fate != FATE_HOLE)
            segment->chunks.items[i].entry.fingerprint = found[used++];
    free(found);
    free(chunks);
    return rc;
}

static struct holder *holder_of(const struct segment *segment, const struct chunk *chunk)
{
    return segment->ingest->streams[chunk->stream].holder;
}

static bool has_twin_here(const struct segment *segment, const struct chunk *chunk)
{
    return chunk->fate == FATE_TWIN && chunk->twin.segment == segment->number;
}

/* Adds what a chunk needs of stored packs. A twin in another segment has the same holder. */
static int add_needs(struct segment *segment, const struct chunk *chunk, struct hold_list *list)
{
    struct holder *holder = holder_of(segment, chunk);
    if (chunk->fate == FATE_MATCHED)
        return hold_list_add_chunk(list, &segment->packs, holder, chunk->address);
    if (has_twin_here(segment, chunk))
        chunk = &segment->chunks.items[chunk->twin.index];
    int rc = 0;
    for (unsigned i = 0; !rc && i < chunk->entry.base_count; i++)
        rc = hold_list_add(list, holder, chunk->bases[i]);
    return rc;
}

static int store_refused_afresh(struct segment *segment, const struct hold_list *granted)
{
    struct hold_list needs = {0};
    int rc = 0;
    VEC_EACH (chunk, &segment->chunks) {
        if (chunk->fate != FATE_MATCHED && chunk->fate != FATE_DELTA)
            continue;
        needs.count = 0;
        rc = add_needs(segment, chunk, &needs);
        if (rc && !is_lost(rc))
            break;
        if (rc || !hold_list_covers(granted, &needs)) {
            if (chunk->fate == FATE_MATCHED)
                chunk->rotten = chunk->address; /* that is one cause of a refusal */
            chunk->fate = FATE_FRESH;
            chunk->entry.base_count = 0;
        }
        rc = 0;
    }
    VEC_FREE(&needs);
    return rc;
}

static int take_holds(struct segment *segment)
{
    struct hold_list list = {0};
    bool complete = true;
    int rc = 0;
    for (size_t i = 0; !rc && i < segment->chunks.count; i++) {
        rc = add_needs(segment, &segment->chunks.items[i], &list);
        complete &= !rc;
        rc = is_lost(rc) ? 0 : rc;
    }
    size_t wanted = hold_list_chunks(&list);
    if (!rc)
        rc = holds_take(&segment->packs, &list);
    if (!rc && (!complete || hold_list_chunks(&list) != wanted))
        rc = store_refused_afresh(segment, &list);
    VEC_FREE(&list);
    return rc;
}

static int make_frames(struct segment *segment)
{
    enum frame_kind plain_kind = segment->of_nodes ? FRAME_NODES : FRAME_DATA;
    int rc = 0;
    for (size_t i = 0; !rc && i < segment->chunks.count; i++) {
        struct chunk *chunk = &segment->chunks.items[i];
        struct toc_chunk *entry = &chunk->entry;
        if (chunk->fate == FATE_FRESH) {
            rc = framer_add(&segment->framer, plain_kind, chunk_bytes(chunk), true, &entry->frame);
        } else if (chunk->fate == FATE_DELTA) {
            struct slice delta = SLICE(segment->deltas.data + chunk->delta_at, entry->delta_size);
            entry->sketch = (struct sketch){0};
            rc = framer_add(&segment->framer, FRAME_DELTAS, delta, true, &entry->frame);
        }
    }
    return rc ? rc : framer_finish(&segment->framer);
}

static int encode_segment(struct segment *segment)
{
    const struct ingest *ingest = segment->ingest;
    int rc = ingest->verify ? verify_matches(segment) : 0;
    if (!rc && ingest->shared && !segment->of_nodes && !ingest->domain->config.no_delta)
        rc = make_deltas(segment);
    if (!rc)
        rc = take_holds(segment);
    bool healed = false;
    if (!rc)
        rc = heal_rotten(segment, &healed);
    if (!rc && healed)
        rc = take_holds(segment);
    pack_set_free(&segment->packs);
    return rc ? rc : make_frames(segment);
}

static int place_chunk(struct segment *segment, uint32_t index, uint16_t first_frame)
{
    struct ingest *ingest = segment->ingest;
    struct chunk *chunk = &segment->chunks.items[index];
    int rc = 0;
    if (chunk_is_new(chunk)) {
        const struct toc_frame *frame = &segment->framer.frames.items[chunk->entry.frame].entry;
        ingest->streams[chunk->stream].frame_bytes +=
            (uint64_t)frame->stored_size * toc_size_in_frame(&chunk->entry) / frame->plain_size;
        rc = packer_add_chunk(&ingest->packer, first_frame, chunk);
        if (ingest->recent)
            recent_place(ingest->recent, (struct twin){segment->number, index}, chunk->address);
    } else if (chunk->fate == FATE_TWIN) {
        chunk->address = recent_address(ingest->recent, chunk->twin);
    }
    if (!rc && (chunk_is_new(chunk) || has_twin_here(segment, chunk)))
        rc = packer_hold(&ingest->packer, holder_of(segment, chunk), chunk->address);
    return rc;
}

static int place_segment(struct segment *segment)
{
    struct ingest *ingest = segment->ingest;
    uint16_t first_frame = 0;
    int rc = packer_add_frames(&ingest->packer, segment, half_share(ingest), &first_frame);
    for (uint32_t i = 0; !rc && i < segment->chunks.count; i++)
        rc = place_chunk(segment, i, first_frame);
    pthread_mutex_lock(&ingest->lock);
    for (size_t i = 0; !rc && i < segment->chunks.count; i++) {
        const struct chunk *chunk = &segment->chunks.items[i];
        rc = tree_builder_add(&ingest->streams[chunk->stream].trees[chunk->tree], chunk,
                              ingest->nodes);
    }
    pthread_mutex_unlock(&ingest->lock);
    return rc;
}

/* Runs a stage in the segment's turn, unless this or any other segment has failed. The pool starts
 * tasks in order, so the one whose turn it is never waits for a thread. */
static int in_turn(struct segment *segment, enum turn turn, int (*stage)(struct segment *), int rc)
{
    struct ingest *ingest = segment->ingest;
    pthread_mutex_lock(&ingest->lock);
    error_keep(&ingest->error, rc);
    while (ingest->turns[turn] != segment->number)
        pthread_cond_wait(&ingest->turned, &ingest->lock);
    rc = error_raise(&ingest->error);
    pthread_mutex_unlock(&ingest->lock);
    if (!rc)
        rc = stage(segment);
    pthread_mutex_lock(&ingest->lock);
    error_keep(&ingest->error, rc);
    ingest->turns[turn]++;
    pthread_cond_broadcast(&ingest->turned);
    pthread_mutex_unlock(&ingest->lock);
    return rc;
}

static int run_stages(void *argument)
{
    struct segment *segment = argument;
    int rc = in_turn(segment, TURN_MATCH, match_segment, hash_segment(segment));
    return in_turn(segment, TURN_PLACE, place_segment, rc ? rc : encode_segment(segment));
}

static int land_oldest(struct ingest *ingest)
{
    struct segment *segment = ingest->in_flight[ingest->landed++ % SEGMENTS_IN_FLIGHT_MAX];
    int rc = pool_wait(ingest->cas->workers, &segment->task);
    if (ingest->spare || segment->of_nodes ||
        segment->bytes.capacity > 4 * ingest_segment_size(ingest)) {
        segment_destroy(segment);
        return rc;
    }
    buf_clear(&segment->bytes);
    buf_clear(&segment->deltas);
    segment->chunks.count = segment->shunned.count = 0;
    framer_reset(&segment->framer);
    ingest->spare = segment;
    return rc;
}

static int land_until(struct ingest *ingest, size_t in_flight)
{
    int rc = 0;
    while (!rc && ingest->submitted - ingest->landed > in_flight)
        rc = land_oldest(ingest);
    return rc;
}

static int launch(struct ingest *ingest, struct segment *segment)
{
    int rc = ingest->stream_count == 1 ? holder_alive(ingest->streams->holder) : 0;
    if (!rc)
        rc = land_until(ingest, depth_allowed(ingest) - 1);
    if (rc) {
        segment_destroy(segment);
        return rc;
    }
    VEC_EACH (chunk, &segment->chunks)
        if (!chunk->bytes && chunk->fate != FATE_HOLE)
            chunk->bytes = segment->bytes.data + chunk->at;
    segment->number = ingest->submitted++;
    ingest->in_flight[segment->number % SEGMENTS_IN_FLIGHT_MAX] = segment;
    pool_submit(ingest->cas->workers, &segment->task, run_stages, segment);
    return 0;
}

/* Sends the nodes that are waiting through the same stages, if there are at least so many. */
static int launch_nodes(struct ingest *ingest, size_t at_least, bool *launched)
{
    struct segment *next = NULL;
    int rc = 0;
    pthread_mutex_lock(&ingest->lock);
    struct segment *nodes = ingest->nodes;
    *launched = nodes->chunks.count >= at_least;
    if (*launched && (rc = ingest_new_segment(ingest, &next)) == 0)
        ingest->nodes = next;
    pthread_mutex_unlock(&ingest->lock);
    if (!next)
        return rc;
    nodes->of_nodes = true;
    return launch(ingest, nodes);
}

int ingest_submit(struct ingest *ingest, struct segment *segment)
{
    bool launched;
    int rc = launch(ingest, segment);
    return rc ? rc : launch_nodes(ingest, NODES_AT_ONCE, &launched);
}

int ingest_add_span_page(struct ingest *ingest, struct slice page, uint64_t bytes, uint64_t side)
{
    struct chunk shape = {.tree = TREE_SPANS, .weight = bytes, .side = side};
    bool launched;
    pthread_mutex_lock(&ingest->lock);
    size_t at = ingest->nodes->bytes.size;
    buf_put(&ingest->nodes->bytes, page);
    int rc = segment_add_node(ingest->nodes, at, &shape);
    pthread_mutex_unlock(&ingest->lock);
    return rc ? rc : launch_nodes(ingest, NODES_AT_ONCE, &launched);
}

static int close_levels(struct ingest *ingest)
{
    struct tree_builder *trees = ingest->streams->trees;
    int rc = 0;
    for (int tree = 0; !rc && tree < TREE_COUNT && !trees->root_only; tree++)
        rc = tree_builder_close_level(&trees[tree], (enum tree)tree, ingest->nodes);
    return rc;
}

int ingest_finish(struct ingest *ingest)
{
    int rc = 0;
    for (bool launched = true; !rc && launched;) {
        rc = land_until(ingest, 0);
        if (!rc && !ingest->nodes->chunks.count)
            rc = close_levels(ingest);
        if (!rc)
            rc = launch_nodes(ingest, 1, &launched);
    }
    return rc ? rc : packer_finish(&ingest->packer);
}

int ingest_recipe(struct ingest *ingest, size_t stream, struct buf *out)
{
    struct recipe recipe = {0};
    for (int tree = 0; tree < TREE_COUNT; tree++)
        recipe.roots[tree] = tree_builder_root(&ingest->streams[stream].trees[tree]);
    recipe.has_spans = recipe.roots[TREE_SPANS].runs.count;
    recipe.size = node_total(&recipe.roots[recipe.has_spans ? TREE_SPANS : TREE_DATA]).bytes;
    return recipe_encode(ingest->cas, ingest->domain, &recipe, out);
}

void ingest_destroy(struct ingest *ingest)
{
    if (!ingest)
        return;
    struct error kept = {0};
    error_keep(&kept, -1);
    pthread_mutex_lock(&ingest->lock);
    error_keep(&ingest->error, -ECANCELED);
    pthread_mutex_unlock(&ingest->lock);
    while (ingest->landed < ingest->submitted)
        (void)land_oldest(ingest);
    packer_free(&ingest->packer);
    error_raise(&kept);

    for (size_t i = 0; i < ingest->stream_count; i++)
        for (int tree = 0; tree < TREE_COUNT; tree++)
            tree_builder_free(&ingest->streams[i].trees[tree]);
    segment_destroy(ingest->spare);
    segment_destroy(ingest->nodes);
    recent_destroy(ingest->recent);

    pthread_cond_destroy(&ingest->turned);
    pthread_mutex_destroy(&ingest->lock);
    ingest->cas->writers--;
    free(ingest->streams);
    free(ingest);
}
