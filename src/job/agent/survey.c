/* Goes through a bucket, and tells for each region where its bytes are and when they were used. */
#include "job/agent/pass.h"
#include "job/agent/recorder.h"

#define HOT_READS 2

struct survey {
    struct pass *pass;
    region_fn *each;
    void *context;
};

/* An object, and the times that hold for those of its regions that no hit set names. */
struct subject {
    const struct hapax_object *object;
    struct hapax_name name;
    uint64_t hash;
    uint64_t written_ms;
    uint64_t used_ms;
    bool was_read;
    bool is_traced; /* its last change is in the hit sets, which so tell its regions apart */
};

/* No hit came later than this; 0 if the sets have none. */
static uint64_t last_hit(const struct pass *pass, uint64_t subject, uint64_t region, enum use use)
{
    for (struct hitset set = {0}; hitsets_older(&pass->hitsets, &set);)
        if (hitset_has(set, (struct hit){subject, region, use}))
            return hitset_describe(set).last_hit_ms;
    return 0;
}

static bool is_hot(const struct pass *pass, uint64_t subject, uint64_t region)
{
    unsigned reads = 0;
    for (struct hitset set = {0}; reads < HOT_READS && hitsets_older(&pass->hitsets, &set);) {
        if (hitset_has(set, (struct hit){subject, region, USE_READ}) &&
            hitset_describe(set).last_hit_ms >= pass->heat_ms)
            reads += 1U + hitset_has(set, (struct hit){subject, region, USE_REREAD});
    }
    return reads >= HOT_READS;
}

static void date_subject(const struct pass *pass, struct subject *subject)
{
    const struct hapax_object *object = subject->object;
    subject->written_ms = subject->used_ms = object->mtime_ms;
    if (subject->name.version)
        return;
    subject->hash = hit_subject(slice_of_text(object->key), slice_of_text(object->snap));
    subject->was_read = last_hit(pass, subject->hash, REGION_ANY, USE_READING);
    if (object->size <= HAPAX_REGION_SIZE)
        return;
    uint64_t edited_ms = last_hit(pass, subject->hash, REGION_ANY, USE_WRITE);
    subject->is_traced = edited_ms && edited_ms + HIT_DELAY_MS >= object->mtime_ms;
    if (subject->is_traced) {
        subject->used_ms = max_u64(min_u64(pass->window_ms, object->mtime_ms),
                                   last_hit(pass, subject->hash, REGION_EVERY, USE_WRITE));
        subject->written_ms = min_u64(subject->used_ms, object->mtime_ms);
    }
}

static int show_region(const struct survey *survey, const struct subject *subject, uint64_t number,
                       struct usage usage)
{
    struct pass *pass = survey->pass;
    uint64_t missing = usage.chunked - (usage.local - usage.dirty);
    struct region region = {number,  usage.local,         usage.dirty,
                            missing, subject->written_ms, subject->used_ms};
    if (!usage.local && !missing)
        return 0;
    if (subject->is_traced) {
        uint64_t hit_ms =
            min_u64(last_hit(pass, subject->hash, number, USE_WRITE), subject->object->mtime_ms);
        region.written_ms = max_u64(region.written_ms, hit_ms);
        region.used_ms = max_u64(region.used_ms, hit_ms);
    } else {
        region.moved_ms = subject->object->tiered_ms;
    }
    if (subject->was_read) {
        region.used_ms =
            max_u64(region.used_ms, last_hit(pass, subject->hash, number, USE_READING));
        region.is_hot = is_hot(pass, subject->hash, number);
    }
    return survey->each(pass, survey->context, &subject->name, &region);
}

static int show_regions(const struct survey *survey, const struct subject *subject)
{
    struct regions regions = {0};
    int rc;
    do {
        rc = regions_next(survey->pass->store, &subject->name, &regions);
        if (rc) {
            pass_warn_about(survey->pass, &subject->name, rc);
            return 0;
        }
        for (size_t i = 0; !rc && i < regions.count; i++)
            rc = show_region(survey, subject, regions.first + i, regions.usage[i]);
        if (!rc)
            rc = pass_pace(survey->pass, 0, 1);
    } while (!rc && regions.count);
    return rc;
}

/* A tiny object costs less in its row than it would as a chunk. */
static bool can_move(const struct hapax_object *object)
{
    return !object->is_marker && !object->is_unshared && object->size > TINY_MAX &&
           object->manifest != HAPAX_MANIFEST_REDIRECT;
}

static int show_object(void *context, const struct hapax_object *object)
{
    const struct survey *survey = context;
    struct pass *pass = survey->pass;
    struct subject subject = {object, {pass->bucket, object->key}};
    if (*object->snap)
        subject.name.snap = object->snap;
    else if (!object->is_current)
        subject.name.version = object->version;
    int rc = pass_pace(pass, 0, 1);
    pass->objects += !object->is_marker;
    if (rc || !can_move(object))
        return rc;
    date_subject(pass, &subject);
    if (!object->local_bytes && !subject.was_read)
        return 0;
    if (object->size > HAPAX_REGION_SIZE)
        return show_regions(survey, &subject);
    return show_region(
        survey, &subject, 0,
        (struct usage){object->local_bytes, object->chunked_bytes, object->dirty_bytes});
}

static int show_version(void *context, const struct hapax_object *object)
{
    struct pass *pass = ((const struct survey *)context)->pass;
    int rc = show_object(context, object);
    if (rc || !object->is_current || !object->snapshots)
        return rc;
    rc = hapax_snap_list(pass->store, &(struct hapax_name){pass->bucket, object->key}, show_object,
                         context);
    return rc == -ENOENT ? 0 : rc;
}

int survey(struct pass *pass, region_fn *each, void *context)
{
    pass->objects = 0;
    return hapax_list(pass->store, pass->bucket, &(struct hapax_list_options){.versions = true},
                      show_version, &(struct survey){pass, each, context});
}
