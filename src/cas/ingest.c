#include "cas/ingest.h"

#define SEGMENT_SIZE_MIN (256 * KIB)
#define SEGMENT_SIZE (2 * MIB)
#define REMOTE_SEGMENT_SIZE (4 * MIB) /* fewer round trips are worth more than a warm cache */
#define NODES_AT_ONCE 256
#define FIRST_WARMTH (8 * MIB)
#define WARMTH (32 * MIB)
#define FIRST_DELTA_CREDIT 64
#define PACK_PLAIN_MAX (128 * MIB)

static int hash_segment(struct segment *segment)
{
    int rc = segment_hash(segment);
    return rc ? rc : look_ahead(segment);
}

static const struct stage stages[] = {
    {hash_segment},
    {match_segment, .in_turn = true},
    {encode_segment},
    {place_segment, .in_turn = true},
};

size_t ingest_half_share(const struct ingest *ingest)
{
    return ingest->cas->write_bytes / max_u64(ingest->cas->writers, 1) / 2;
}

static size_t depth_wanted(const struct ingest *ingest)
{
    return min_u64(ingest->cas->runtime->threads + 2, SEGMENTS_IN_FLIGHT_MAX);
}

/* The caller is one of the threads. On a remote backend a stage mostly waits for answers. */
static unsigned helpers_wanted(const struct ingest *ingest)
{
    unsigned threads = ingest->cas->runtime->threads;
    bool remote = backend_traits(ingest->cas->backend).remote;
    return threads ? (unsigned)min_u64(remote ? threads + 2 : threads - 1, SEGMENTS_IN_FLIGHT_MAX)
                   : 0;
}

size_t ingest_segment_size(const struct ingest *ingest)
{
    size_t size = ingest_half_share(ingest) / (depth_wanted(ingest) + 3);
    bool remote = backend_traits(ingest->cas->backend).remote;
    size = min_u64(max_u64(size, SEGMENT_SIZE_MIN), remote ? REMOTE_SEGMENT_SIZE : SEGMENT_SIZE);
    return min_u64(size, ingest->cas->segment_max);
}

static size_t depth_allowed(const struct ingest *ingest)
{
    size_t fitting = ingest_half_share(ingest) / ingest_segment_size(ingest);
    return min_u64(fitting > 3 ? fitting - 2 : 1, depth_wanted(ingest));
}

void ingest_note_find(struct ingest *ingest)
{
    ingest->warmth = WARMTH;
}

int ingest_create(struct cas *cas, const struct write_options *options, size_t short_count,
                  struct ingest **ingest)
{
    size_t stream_count = max_u64(short_count, 1);
    const struct domain *domain = options->domain;
    int rc = domain_check_key(domain);
    if (rc)
        return rc;
    struct ingest *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    cas->writers++;
    pthread_mutex_init(&made->nodes_lock, NULL);
    made->cas = cas;
    made->domain = domain;
    made->scope = (struct hint_scope){domain->id, options->storage_class->id};
    made->shared = options->mode == WRITE_SHARED;
    made->verify = made->shared && (options->verify || domain->config.verify);
    made->is_short = short_count;
    /* Short writes are too short to grow cold alone, so each goes on where the last left off. */
    made->warmth = (long long)FIRST_WARMTH - (made->is_short ? cas->short_chill : 0);
    made->is_late = options->is_late && !short_count && backend_traits(cas->backend).remote;
    if (made->is_late)
        made->warmth = 0;
    made->delta_credit = FIRST_DELTA_CREDIT;
    made->packer.cas = cas;
    made->packer.domain = domain;
    made->packer.storage_class = options->storage_class;
    made->packer.flags = made->shared ? PACK_SHARED : options->mode == WRITE_HOT ? PACK_HOT : 0;
    if (made->shared && made->is_late)
        made->packer.flags |= PACK_THINNED;
    /* Under verify a twin is known only while its bytes are kept, so packs must follow soon. */
    made->packer.plain_max = made->verify ? PACK_SIZE : PACK_PLAIN_MAX;
    made->packer.next_id = runtime_id(cas->runtime);
    packer_start(&made->packer);
    made->streams = calloc(stream_count, sizeof *made->streams);
    made->stream_count = made->streams ? stream_count : 0;
    for (size_t i = 0; i < made->stream_count; i++)
        made->streams[i].trees[TREE_DATA].root_only = made->is_short;
    rc = made->streams ? ingest_new_segment(made, &made->nodes) : fail_memory();
    if (!rc)
        rc = pipeline_create(cas->workers, helpers_wanted(made), stages, COUNT_OF(stages),
                             &made->pipeline);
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

static int land_oldest(struct ingest *ingest)
{
    struct segment *segment = NULL;
    int rc = pipeline_pop(ingest->pipeline, &segment);
    if (ingest->spare || segment->of_nodes ||
        segment->bytes.capacity > 4 * ingest_segment_size(ingest)) {
        segment_destroy(segment);
        return rc;
    }
    segment_reset(segment);
    ingest->spare = segment;
    return rc;
}

static int land_until(struct ingest *ingest, size_t in_flight)
{
    int rc = 0;
    while (!rc && pipeline_count(ingest->pipeline) > in_flight)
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
    /* Short streams are finished next, and other threads would only add their delay. */
    pipeline_push(ingest->pipeline, segment, !ingest->is_short);
    return 0;
}

/* Sends the nodes that are waiting through the same stages, if there are at least so many. */
static int launch_nodes(struct ingest *ingest, size_t at_least, bool *launched)
{
    struct segment *next = NULL;
    int rc = 0;
    pthread_mutex_lock(&ingest->nodes_lock);
    struct segment *nodes = ingest->nodes;
    *launched = nodes->chunks.count >= at_least;
    if (*launched && (rc = ingest_new_segment(ingest, &next)) == 0)
        ingest->nodes = next;
    pthread_mutex_unlock(&ingest->nodes_lock);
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
    pthread_mutex_lock(&ingest->nodes_lock);
    size_t at = ingest->nodes->bytes.size;
    buf_put(&ingest->nodes->bytes, page);
    int rc = segment_add_node(ingest->nodes, at, &shape);
    pthread_mutex_unlock(&ingest->nodes_lock);
    return rc ? rc : launch_nodes(ingest, NODES_AT_ONCE, &launched);
}

static int close_levels(struct ingest *ingest)
{
    struct tree_builder *trees = ingest->streams->trees;
    int rc = 0;
    for (int tree = 0; !rc && tree < TREE_COUNT && !ingest->is_short; tree++)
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
    if (!rc && ingest->claims)
        rc = claims_settle(ingest->claims);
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
    pipeline_destroy(ingest->pipeline);
    packer_free(&ingest->packer);
    error_raise(&kept);

    for (size_t i = 0; i < ingest->stream_count; i++)
        for (int tree = 0; tree < TREE_COUNT; tree++)
            tree_builder_free(&ingest->streams[i].trees[tree]);
    segment_destroy(ingest->spare);
    segment_destroy(ingest->nodes);
    recent_destroy(ingest->recent);
    claims_destroy(ingest->claims);

    pthread_mutex_destroy(&ingest->nodes_lock);
    if (ingest->is_short && ingest->shared)
        ingest->cas->short_chill = (long long)FIRST_WARMTH - ingest->warmth;
    ingest->cas->writers--;
    free(ingest->streams);
    free(ingest);
}
