/* Scans on a rig, and what every test asks about them. */
#ifndef HAPAX_TESTS_DEDUP_FIXTURE_H
#define HAPAX_TESTS_DEDUP_FIXTURE_H

#include "job/dedup/state.h"
#include "store_fixture.h"

#define SAMPLE_SIZE 8000
#define EXEC(...) (&(struct hapax_dedup_options){.exec = true, __VA_ARGS__})
#define DEFERRED(...) ((struct hapax_bucket_config){.mode = HAPAX_MODE_DEFERRED, __VA_ARGS__})
#define COUNTED(outcome, what) ((outcome).tallies.of[HAPAX_DEDUP_##what].count)

struct outcome {
    struct hapax_dedup_stats stats; /* without its pointers */
    struct tallies tallies;
    uint32_t most_claims;
};

/* Bytes that do not compress, and last until the next call. */
struct slice sample(uint64_t seed);
/* Under the keys PREFIX0, PREFIX1 and so on. */
void put_copies(struct rig *rig, const char *bucket, const char *prefix, unsigned count,
                struct slice bytes);
void assert_copies(struct rig *rig, const char *bucket, const char *prefix, unsigned count,
                   struct slice bytes);

struct outcome scan_outcome(struct rig *rig);
/* Works on the scan, which must complete and leave no slab. */
struct outcome finish_scan(struct rig *rig);
struct outcome run_scan(struct rig *rig, const struct hapax_dedup_options *options);

size_t slab_rows(struct rig *rig); /* of the first few scans */
void assert_samples_stored(struct rig *rig, size_t count);

#endif
