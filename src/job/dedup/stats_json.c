/* The one JSON form of the stats, for the command and the gateway. Its main names are those of
 * Ceph's gateway, which is why the fingerprint step is "md5_stats". */
#include <stdio.h>
#include <string.h>
#include <time.h>

#include <jansson.h>

#include "base/bytes.h"
#include "base/error.h"
#include "hapax/dedup.h"

/* An array of these ends with a zeroed one. Either name may be NULL. */
struct named_count {
    enum hapax_dedup_count what;
    const char *count;
    const char *bytes;
};

static const struct named_count index_counts[] = {
    {HAPAX_DEDUP_SCANNED, "scanned_objects", "scanned_bytes"},
    {HAPAX_DEDUP_SPILLED, "spilled_objects", "spilled_bytes"},
    {HAPAX_DEDUP_INDEX_READS, "bucket_index_ops"},
    {0},
};

static const struct named_count index_skips[] = {
    {HAPAX_DEDUP_SKIPPED_TOO_SMALL, "too_small"},
    {HAPAX_DEDUP_SKIPPED_CLASS, "storage_class_filtered"},
    {HAPAX_DEDUP_SKIPPED_NEVER_SHARED, "never_shared"},
    {HAPAX_DEDUP_SKIPPED_REDIRECT, "redirect"},
    {HAPAX_DEDUP_SKIPPED_EDITED, "edited_in_place"},
    {HAPAX_DEDUP_SKIPPED_DAMAGED_ROW, "damaged_row"},
    {0},
};

static const struct named_count fingerprint_counts[] = {
    {HAPAX_DEDUP_SINGLETONS, "singleton_objects", "singleton_bytes"},
    {HAPAX_DEDUP_DUPLICATES, "duplicate_objects", "duplicate_bytes"},
    {HAPAX_DEDUP_ALREADY_SHARED, "already_shared_objects", "already_shared_bytes"},
    {HAPAX_DEDUP_HASHED, "hashed_objects", "hashed_bytes"},
    {HAPAX_DEDUP_MERGED, "deduped_objects", "deduped_bytes"},
    {HAPAX_DEDUP_FREED, NULL, "freed_bytes"},
    {HAPAX_DEDUP_METADATA_CALLS, "metadata_ops"},
    {HAPAX_DEDUP_DATA_READS, "read_ops", "read_bytes"},
    {HAPAX_DEDUP_SOURCES_REPLACED, "sources_replaced"},
    {HAPAX_DEDUP_DAMAGED_BLOCKS, "damaged_slab_blocks"},
    {0},
};

static const struct named_count fingerprint_skips[] = {
    {HAPAX_DEDUP_SKIPPED_HASH_MISMATCH, "hash_mismatch"},
    {HAPAX_DEDUP_SKIPPED_CHANGED, "changed"},
    {HAPAX_DEDUP_SKIPPED_NO_KEY, "no_key"},
    {HAPAX_DEDUP_SKIPPED_DAMAGED, "damaged"},
    {0},
};

static const char *const step_names[] = {"index", "fingerprint", "clean-up"};

/* An object that is being built; NULL once anything has failed. Takes over the value. */
static void put(json_t **object, const char *name, json_t *value)
{
    if (json_object_set_new(*object, name, value) == 0)
        return;
    json_decref(*object);
    *object = NULL;
}

static json_t *number(uint64_t value)
{
    return json_integer((json_int_t)min_u64(value, INT64_MAX));
}

static json_t *moment(uint64_t ms)
{
    const time_t seconds = (time_t)(ms / 1000);
    struct tm parts;
    char day[64];
    if (!ms || !gmtime_r(&seconds, &parts) || !strftime(day, sizeof day, "%FT%T", &parts))
        return json_null();
    return json_sprintf("%s.%03uZ", day, (unsigned)(ms % 1000));
}

/* A text may have been cut in the middle of a character. */
static json_t *text(const char *bytes)
{
    json_t *value = *bytes ? json_string(bytes) : json_null();
    char *plain = value ? NULL : strdup(bytes);
    if (!plain)
        return value;
    for (char *at = plain; *at; at++)
        if ((unsigned char)*at >= 0x80)
            *at = '?';
    value = json_string(plain);
    free(plain);
    return value;
}

static json_t *ratio(uint64_t before, uint64_t after)
{
    json_t *object = json_object();
    put(&object, "s3_bytes_before", number(before));
    put(&object, "s3_bytes_after", number(after));
    put(&object, "dedup_ratio", json_real(after ? (double)before / (double)after : 1));
    return object;
}

static json_t *skipped(const struct hapax_dedup_stats *stats, const struct named_count *reasons)
{
    json_t *object = json_object();
    for (; reasons->count; reasons++) {
        json_t *reason = json_object();
        put(&reason, "objects", number(stats->tallies[reasons->what].count));
        put(&reason, "bytes", number(stats->tallies[reasons->what].bytes));
        put(&object, reasons->count, reason);
    }
    return object;
}

static json_t *step_stats(const struct hapax_dedup_stats *stats, enum hapax_dedup_step step,
                          const struct named_count *counts, const struct named_count *reasons)
{
    uint64_t shards = 0, done = 0;
    for (size_t i = 0; i < stats->shard_count; i++) {
        shards += stats->shards[i].step == step;
        done += stats->shards[i].step == step && stats->shards[i].state == HAPAX_DEDUP_SHARD_DONE;
    }
    json_t *object = json_object();
    put(&object, "shards", number(shards));
    put(&object, "completed_shards", number(done));
    for (; counts->count || counts->bytes; counts++) {
        if (counts->count)
            put(&object, counts->count, number(stats->tallies[counts->what].count));
        if (counts->bytes)
            put(&object, counts->bytes, number(stats->tallies[counts->what].bytes));
    }
    put(&object, "skipped", skipped(stats, reasons));
    return object;
}

static json_t *shard_json(const struct hapax_dedup_stats *stats,
                          const struct hapax_dedup_shard *shard)
{
    static const char *const states[] = {"waiting", "working", "done", "failed"};
    uint64_t silent_ms = stats->now_ms - min_u64(shard->heartbeat_ms, stats->now_ms);
    json_t *object = json_object();
    put(&object, "step", json_string(step_names[shard->step]));
    put(&object, "shard", number(shard->number));
    put(&object, "state", json_string(states[shard->state]));
    put(&object, "worker", text(shard->worker));
    put(&object, "claims", number(shard->claims));
    put(&object, "objects", number(shard->objects));
    put(&object, "started", moment(shard->started_ms));
    put(&object, "heartbeat", moment(shard->heartbeat_ms));
    put(&object, "heartbeat_age_ms",
        shard->state == HAPAX_DEDUP_SHARD_WORKING ? number(silent_ms) : json_null());
    put(&object, "error", text(shard->error));
    return object;
}

static json_t *shard_list(const struct hapax_dedup_stats *stats, bool with_done)
{
    json_t *list = json_array();
    for (size_t i = 0; i < stats->shard_count; i++) {
        const struct hapax_dedup_shard *shard = &stats->shards[i];
        if ((with_done || shard->state != HAPAX_DEDUP_SHARD_DONE) &&
            json_array_append_new(list, shard_json(stats, shard)) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

static json_t *throttle_json(const struct hapax_dedup_throttle *throttle)
{
    json_t *object = json_object();
    for (enum hapax_dedup_limit limit = 0; limit < HAPAX_DEDUP_LIMITS; limit++)
        put(&object, hapax_dedup_limit_name(limit), number(throttle->rates[limit]));
    return object;
}

static json_t *stats_json(const struct hapax_dedup_stats *stats)
{
    static const char *const states[] = {"none",      "running", "paused",
                                         "completed", "aborted", "failed"};
    uint64_t until_ms = stats->ended_ms || !stats->scan ? stats->ended_ms : stats->now_ms;
    json_t *all = json_object();
    put(&all, "completed", json_boolean(stats->state == HAPAX_DEDUP_COMPLETED));
    put(&all, "state", json_string(states[stats->state]));
    put(&all, "scan", number(stats->scan));
    put(&all, "type", text(!stats->scan ? "" : stats->exec ? "exec" : "estimate"));
    put(&all, "step", text(stats->scan ? step_names[stats->step] : ""));
    put(&all, "started", moment(stats->started_ms));
    put(&all, "ended", moment(stats->ended_ms));
    put(&all, "elapsed_ms", number(until_ms - min_u64(stats->started_ms, until_ms)));
    put(&all, "min_size", number(stats->min_size));
    put(&all, "lease_ms", number(stats->lease_ms));
    put(&all, "buckets", number(stats->buckets));
    put(&all, "buckets_filtered", number(stats->buckets_filtered));
    put(&all, "dedup_ratio_estimate", ratio(stats->bytes_before, stats->bytes_after_estimate));
    put(&all, "dedup_ratio_actual", ratio(stats->bytes_before, stats->bytes_after_actual));
    put(&all, "worker_stats", step_stats(stats, HAPAX_DEDUP_STEP_INDEX, index_counts, index_skips));
    put(&all, "md5_stats",
        step_stats(stats, HAPAX_DEDUP_STEP_FINGERPRINT, fingerprint_counts, fingerprint_skips));
    put(&all, "throttle", throttle_json(&stats->throttle));
    put(&all, "incomplete_shards", shard_list(stats, false));
    return all;
}

int hapax_dedup_stats_json(const struct hapax_dedup_stats *stats, bool every_shard, char **json)
{
    json_t *all = stats_json(stats);
    if (every_shard)
        put(&all, "shards", shard_list(stats, true));
    *json = all ? json_dumps(all, JSON_COMPACT | JSON_REAL_PRECISION(15)) : NULL;
    json_decref(all);
    return *json ? 0 : fail_memory();
}
