#include "job/estimate/sample.h"

#include <string.h>

#include "base/error.h"
#include "base/vec.h"
#include "chunk/features.h"
#include "hash/hash.h"
#include "job/estimate/trial_store.h"

#define EXCERPT_MEAN MIB
#define ALL_RANKS ((uint64_t)1 << 32)
#define CENSUS_MEMORY (2 * MIB)

/* Neighbouring excerpts of an object are stored as one run, which is an object of the store. */
struct excerpt {
    uint32_t size;
    uint32_t rank;
    uint16_t name_size;
    bool starts_run;
    bool is_whole; /* all of its object */
};

/* The excerpts with ranks below a limit, stored with one chunking. */
struct selection {
    struct hapax_chunking chunking;
    uint64_t rank_limit;
    struct trial_store *store;
    struct hapax_writer *writer; /* of the run that is open */
    struct census census;
    VEC(struct excerpt) excerpts;
    uint64_t runs;
    uint64_t bytes;
};

struct sample {
    const struct hapax_estimate_options *options;
    struct slicer slicer;
    struct selection *selection;
    uint16_t name_size;
    uint64_t bytes_fed;
    bool in_object;
    bool is_full; /* it cannot be thinned, so it takes no more */
};

static void selection_close(struct selection *selection)
{
    if (!selection)
        return;
    hapax_writer_close(selection->writer);
    trial_store_close(selection->store);
    census_close(&selection->census);
    VEC_FREE(&selection->excerpts);
    free(selection);
}

/* The caller closes *selection, also after a failure. */
static int selection_open(const struct sample *sample, struct hapax_chunking chunking,
                          uint64_t rank_limit, struct selection **selection)
{
    struct selection *made = *selection = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->chunking = chunking;
    made->rank_limit = rank_limit;
    int rc = census_open(&made->census, chunking, sample->options, CENSUS_MEMORY);
    return rc < 0 ? rc : trial_store_open(chunking, sample->options, &made->store);
}

static int end_run(struct selection *selection)
{
    if (!selection->writer)
        return 0;
    int rc = hapax_writer_commit(selection->writer, NULL, NULL);
    hapax_writer_close(selection->writer);
    selection->writer = NULL;
    return rc < 0 ? rc : slicer_feed(&selection->census.slicer, NO_BYTES, true);
}

static int settle(struct selection *selection)
{
    int rc = end_run(selection);
    return rc < 0 ? rc : trial_store_flush(selection->store);
}

static int offer(struct selection *selection, struct excerpt excerpt, struct slice bytes)
{
    bool is_kept = excerpt.rank < selection->rank_limit;
    int rc = excerpt.starts_run || !is_kept ? end_run(selection) : 0;
    if (rc < 0 || !is_kept)
        return rc;
    struct excerpt *kept = VEC_PUSH(&selection->excerpts);
    if (!kept)
        return fail_memory();
    *kept = excerpt;
    kept->starts_run = !selection->writer;
    struct trial_key key = {selection->runs, excerpt.name_size};
    selection->runs += kept->starts_run;
    selection->bytes += bytes.size;

    rc = slicer_feed(&selection->census.slicer, bytes, excerpt.is_whole);
    if (rc == 0 && excerpt.is_whole)
        return trial_store_put(selection->store, key, bytes);
    if (rc == 0 && !selection->writer)
        rc = trial_store_begin(selection->store, key, &selection->writer);
    return rc < 0 ? rc : hapax_writer_write(selection->writer, bytes.data, bytes.size);
}

static uint64_t memory_of(const struct selection *selection)
{
    return trial_store_bytes(selection->store) +
           selection->excerpts.capacity * sizeof(struct excerpt);
}

/* Halves the limit, unless that would leave next to nothing, as when most excerpts are alike. */
static bool can_thin(struct selection *selection, uint64_t *rank_limit)
{
    uint64_t bytes = 0, count = 0;
    VEC_EACH (excerpt, &selection->excerpts) {
        bytes += excerpt->rank < *rank_limit / 2 ? excerpt->size : 0;
        count += excerpt->rank < *rank_limit / 2;
    }
    if (count == 0 || bytes < selection->bytes / 16)
        return false;
    *rank_limit /= 2;
    return true;
}

static int report_life(const struct sample *sample)
{
    const struct hapax_estimate_options *options = sample->options;
    if (options->progress && !options->progress(options->context, sample->bytes_fed, 0))
        return fail(ECANCELED, "the estimate was stopped");
    return 0;
}

/* Offers `to` the sample's excerpts, and stops early once it holds more than memory_max. */
static int replay(const struct sample *sample, struct selection *to, uint64_t memory_max)
{
    struct selection *from = sample->selection;
    struct hapax_reader *reader = NULL;
    struct buf bytes = {0};
    struct trial_key key = {UINT64_MAX};
    uint64_t offset = 0;
    int rc = 0;
    VEC_EACH (excerpt, &from->excerpts) {
        bool is_kept = excerpt->rank < to->rank_limit;
        if (excerpt->starts_run) {
            hapax_reader_close(reader);
            reader = NULL;
            key = (struct trial_key){key.number + 1, excerpt->name_size};
            offset = 0;
        }
        uint8_t *room = buf_reserve(&bytes, excerpt->size + 1);
        rc = room ? report_life(sample) : fail_memory();
        if (rc == 0 && is_kept && !reader)
            rc = trial_store_read(from->store, key, &reader);
        size_t got = 0;
        if (rc == 0 && is_kept)
            rc = hapax_reader_range(reader, offset, excerpt->size);
        if (rc == 0 && is_kept)
            rc = hapax_reader_read(reader, room, excerpt->size, &got);
        if (rc == 0)
            rc = offer(to, *excerpt, SLICE(room, got));
        offset += excerpt->size;
        if (rc < 0 || memory_of(to) > memory_max)
            break;
    }
    hapax_reader_close(reader);
    buf_free(&bytes);
    return rc;
}

static int thin(struct sample *sample)
{
    struct selection *old = sample->selection, *thinner = NULL;
    uint64_t rank_limit = old->rank_limit;
    int rc = settle(old);
    sample->is_full = !can_thin(old, &rank_limit);
    if (rc < 0 || sample->is_full)
        return rc;
    rc = selection_open(sample, old->chunking, rank_limit, &thinner);
    if (rc == 0)
        rc = replay(sample, thinner, UINT64_MAX);
    sample->selection = rc < 0 ? old : thinner;
    selection_close(rc < 0 ? thinner : old);
    return rc;
}

static uint32_t rank_of(struct slice excerpt)
{
    uint32_t feature = features_of(excerpt, 0).of[0];
    return feature ? feature : (uint32_t)hash_quick(excerpt, 0);
}

static int take_excerpts(void *context, const struct slice *excerpts, size_t count, bool last)
{
    struct sample *sample = context;
    int rc = 0;
    /* An empty object is one empty excerpt. */
    for (size_t i = 0; rc == 0 && i < max_u64(count, !sample->in_object) && !sample->is_full; i++) {
        struct slice bytes = count ? excerpts[i] : NO_BYTES;
        bool first = i == 0 && !sample->in_object;
        struct excerpt excerpt = {(uint32_t)bytes.size, rank_of(bytes), sample->name_size, first,
                                  first && last && count <= 1};
        rc = offer(sample->selection, excerpt, bytes);
        if (rc == 0 && memory_of(sample->selection) > sample->options->sample_bytes)
            rc = thin(sample);
    }
    sample->in_object = !last;
    return rc;
}

int sample_open(struct hapax_chunking chunking, const struct hapax_estimate_options *options,
                struct sample **sample)
{
    struct sample *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->options = options;
    int rc = slicer_open(&made->slicer, (struct hapax_chunking){.mean = EXCERPT_MEAN},
                         take_excerpts, made);
    if (rc == 0)
        rc = selection_open(made, chunking, ALL_RANKS, &made->selection);
    if (rc < 0)
        sample_close(made);
    else
        *sample = made;
    return rc;
}

void sample_close(struct sample *sample)
{
    if (!sample)
        return;
    slicer_close(&sample->slicer);
    selection_close(sample->selection);
    free(sample);
}

int sample_feed(struct sample *sample, size_t name_size, struct slice bytes, bool last)
{
    sample->name_size = (uint16_t)min_u64(name_size, HAPAX_KEY_MAX);
    sample->bytes_fed += bytes.size;
    return sample->is_full ? 0 : slicer_feed(&sample->slicer, bytes, last);
}

/*
 * Scales by unique bytes, not by all bytes. The census of everything knows how much repeats, so
 * that makes up for matches whose other side the sample left out, and for its luck with popular
 * excerpts.
 */
static int scale(struct selection *selection, const struct census *all,
                 struct prediction *prediction)
{
    double for_content = 0, for_objects = 0;
    int rc = settle(selection);
    if (rc == 0)
        rc = trial_store_split(selection->store, &for_content, &for_objects);
    uint64_t unique = census_unique_bytes(&selection->census);
    if (selection->bytes < all->bytes && unique)
        for_content *= (double)census_unique_bytes(all) / (double)unique;
    *prediction = (struct prediction){
        for_content, for_objects / (double)max_u64(selection->runs, 1), selection->bytes};
    return rc;
}

int sample_predict(struct sample *sample, struct hapax_chunking chunking, const struct census *all,
                   struct prediction *prediction)
{
    struct selection *own = sample->selection, *other = NULL;
    if (memcmp(&chunking, &own->chunking, sizeof chunking) == 0)
        return scale(own, all, prediction);

    /* A chunking that does much worse gets a thinner sample, or at last only the start of one. */
    uint64_t rank_limit = own->rank_limit, memory_max = sample->options->sample_bytes / 2 * 3;
    int rc = settle(own);
    for (bool again = true; rc == 0 && again;) {
        selection_close(other);
        rc = selection_open(sample, chunking, rank_limit, &other);
        if (rc == 0)
            rc = replay(sample, other, memory_max);
        again = rc == 0 && memory_of(other) > memory_max && can_thin(other, &rank_limit);
    }
    if (rc == 0)
        rc = scale(other, all, prediction);
    selection_close(other);
    return rc;
}
