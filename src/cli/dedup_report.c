#include "dedup_report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "table.h"

#define LABEL "%-26s"

struct line {
    const char *label;
    enum hapax_dedup_count what;
    const char *noun;
};

/* Those at zero are left out. */
static const struct line lines[] = {
    {"Scanned:", HAPAX_DEDUP_SCANNED, "object"},
    {"Duplicates:", HAPAX_DEDUP_DUPLICATES, "object"},
    {"  shared already:", HAPAX_DEDUP_ALREADY_SHARED, "object"},
    {"  merged by this scan:", HAPAX_DEDUP_MERGED, "object"},
    {"Hashed:", HAPAX_DEDUP_HASHED, "object"},
    {"Skipped, too small:", HAPAX_DEDUP_SKIPPED_TOO_SMALL, "object"},
    {"Skipped, class filtered:", HAPAX_DEDUP_SKIPPED_CLASS, "object"},
    {"Skipped, never shared:", HAPAX_DEDUP_SKIPPED_NEVER_SHARED, "object"},
    {"Skipped, redirects:", HAPAX_DEDUP_SKIPPED_REDIRECT, "object"},
    {"Skipped, edited in place:", HAPAX_DEDUP_SKIPPED_EDITED, "object"},
    {"Skipped, damaged row:", HAPAX_DEDUP_SKIPPED_DAMAGED_ROW, "object"},
    {"Skipped, other BLAKE3:", HAPAX_DEDUP_SKIPPED_HASH_MISMATCH, "object"},
    {"Skipped, changed:", HAPAX_DEDUP_SKIPPED_CHANGED, "object"},
    {"Skipped, no key given:", HAPAX_DEDUP_SKIPPED_NO_KEY, "object"},
    {"Skipped, damaged:", HAPAX_DEDUP_SKIPPED_DAMAGED, "object"},
    {"Damaged slabs:", HAPAX_DEDUP_DAMAGED_BLOCKS, "block"},
    {"Freed:", HAPAX_DEDUP_FREED, "blob"},
};

static const struct column shard_columns[] = {
    {"STEP", "step"},
    {"SHARD", "shard"},
    {"STATE", "state"},
    {"WORKER", "worker"},
    {"CLAIMS", "claims"},
    {"OBJECTS", "objects"},
    {"SILENT FOR", "heartbeat_age_ms", CELL_DURATION},
    {"ERROR", "error"},
    {0},
};

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static uint64_t number_at(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static void print_step(const char *label, const json_t *step)
{
    if (number_at(step, "shards"))
        print_line(LABEL "%" PRIu64 " of %" PRIu64 " done", label,
                   number_at(step, "completed_shards"), number_at(step, "shards"));
}

static void print_ratio(const char *label, const json_t *ratio)
{
    print_line(LABEL "%s in %s, a ratio of %.2f", label,
               human_size(number_at(ratio, "s3_bytes_before")).text,
               human_size(number_at(ratio, "s3_bytes_after")).text,
               json_real_value(json_object_get(ratio, "dedup_ratio")));
}

static void print_summary(const struct hapax_dedup_stats *stats, const json_t *all)
{
    print_line(LABEL "%" PRIu64 ", %s, %s", "Scan:", stats->scan, text_at(all, "type"),
               text_at(all, "state"));
    print_line(LABEL "%s, for %s", "Ran from:", human_time((int64_t)stats->started_ms).text,
               human_duration(number_at(all, "elapsed_ms")).text);
    print_line(LABEL "%" PRIu64 ", and %" PRIu64 " left out", "Buckets:", stats->buckets,
               stats->buckets_filtered);
    print_step("Index shards:", json_object_get(all, "worker_stats"));
    print_step("Fingerprint shards:", json_object_get(all, "md5_stats"));
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
        struct hapax_dedup_tally tally = stats->tallies[lines[i].what];
        if (tally.count)
            print_line(LABEL "%s, %s", lines[i].label, human_count(tally.count, lines[i].noun).text,
                       human_size(tally.bytes).text);
    }
    print_ratio("With all merged:", json_object_get(all, "dedup_ratio_estimate"));
    print_ratio("As it is:", json_object_get(all, "dedup_ratio_actual"));
}

/* Unless all are asked for, it leaves out the many that nobody has claimed. */
static int print_shards(const struct call *call, json_t *all, bool every_shard)
{
    json_t *shards = json_object_get(all, every_shard ? "shards" : "incomplete_shards");
    struct table table = {call, shard_columns};
    size_t shown = 0;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < json_array_size(shards); i++) {
        json_t *shard = json_array_get(shards, i);
        if (!every_shard && !number_at(shard, "claims"))
            continue;
        if (!shown++)
            putchar('\n');
        rc = table_add(&table, json_incref(shard));
    }
    return shown ? table_end(&table, rc) : 0;
}

int print_dedup_stats(const struct call *call, const struct hapax_dedup_stats *stats,
                      bool every_shard)
{
    char *text;
    int rc = noted(hapax_dedup_stats_json(stats, every_shard, &text));
    if (rc < 0)
        return rc;
    json_t *all = json_loads(text, 0, NULL);
    free(text);
    if (call->json || !all)
        return print_json(all);
    if (stats->scan) {
        print_summary(stats, all);
        rc = print_shards(call, all, every_shard);
    } else {
        print_line("no scan has been started; 'hapax dedup estimate' starts one");
    }
    json_decref(all);
    return rc;
}

int print_dedup_throttle(const struct call *call, const struct hapax_dedup_throttle *throttle)
{
    static const char *const labels[HAPAX_DEDUP_LIMITS] = {
        "Index reads:", "Metadata operations:", "Data reads:"};
    struct member members[HAPAX_DEDUP_LIMITS + 1] = {0};
    for (enum hapax_dedup_limit limit = 0; limit < HAPAX_DEDUP_LIMITS; limit++) {
        uint64_t rate = throttle->rates[limit];
        if (call->json)
            members[limit] = (struct member){hapax_dedup_limit_name(limit), json_count(rate)};
        else if (rate)
            print_line(LABEL "%" PRIu64 " a second, for each worker", labels[limit], rate);
        else
            print_line(LABEL "unlimited", labels[limit]);
    }
    return call->json ? print_json(json_members(members)) : 0;
}
