/* A sketch of a chunk: two chunks agree in a feature about as often as their content overlaps,
 * wherever in them it lies. */
#ifndef HAPAX_CHUNK_FEATURES_H
#define HAPAX_CHUNK_FEATURES_H

#include "base/bytes.h"

#define FEATURE_COUNT 4

/* All 32 bits of a feature are evenly spread. 0 means none: the chunk is too short. */
struct features {
    uint32_t of[FEATURE_COUNT];
};

struct features features_of(struct slice chunk, uint64_t seed);

#endif
