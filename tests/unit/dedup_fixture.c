#include "dedup_fixture.h"

#include <stdio.h>
#include <string.h>

#define SCANS_SEARCHED 8

struct slice sample(uint64_t seed)
{
    static uint8_t bytes[SAMPLE_SIZE];
    fill_random(seed, bytes, sizeof bytes);
    return SLICE(bytes, sizeof bytes);
}

void put_copies(struct rig *rig, const char *bucket, const char *prefix, unsigned count,
                struct slice bytes)
{
    char key[64];
    for (unsigned i = 0; i < count; i++) {
        snprintf(key, sizeof key, "%s%u", prefix, i);
        put_bytes(rig, NAME(bucket, key), bytes);
    }
}

void assert_copies(struct rig *rig, const char *bucket, const char *prefix, unsigned count,
                   struct slice bytes)
{
    char key[64];
    for (unsigned i = 0; i < count; i++) {
        snprintf(key, sizeof key, "%s%u", prefix, i);
        assert_holds(rig, NAME(bucket, key), bytes);
    }
}

struct outcome scan_outcome(struct rig *rig)
{
    struct hapax_dedup_stats *stats;
    assert_ok(hapax_dedup_stats(rig->store, &stats));
    struct outcome outcome = {*stats};
    memcpy(outcome.tallies.of, stats->tallies, sizeof outcome.tallies.of);
    for (size_t i = 0; i < stats->shard_count; i++)
        outcome.most_claims = (uint32_t)max_u64(outcome.most_claims, stats->shards[i].claims);
    outcome.stats.tallies = NULL;
    outcome.stats.shards = NULL;
    hapax_dedup_stats_free(stats);
    return outcome;
}

struct outcome finish_scan(struct rig *rig)
{
    assert_ok(hapax_dedup_work(rig->store, NULL));
    struct outcome outcome = scan_outcome(rig);
    assert_int_equal(outcome.stats.state, HAPAX_DEDUP_COMPLETED);
    assert_int_equal(slab_rows(rig), 0);
    return outcome;
}

struct outcome run_scan(struct rig *rig, const struct hapax_dedup_options *options)
{
    assert_ok(hapax_dedup_start(rig->store, options, NULL));
    return finish_scan(rig);
}

static int count_slab_row(void *count, struct row row)
{
    (void)row;
    ++*(size_t *)count;
    return 0;
}

size_t slab_rows(struct rig *rig)
{
    size_t count = 0;
    for (uint32_t scan = 0; scan < SCANS_SEARCHED; scan++) {
        struct shard shard = {TABLE_JOBS, 0x80000000U + 256 * scan};
        assert_ok(backend_each(rig->backend, shard, NO_BYTES, count_slab_row, &count));
    }
    return count;
}

void assert_samples_stored(struct rig *rig, size_t count)
{
    assert_int_equal(memory_blob_bytes(rig->memory) / SAMPLE_SIZE, count);
}
