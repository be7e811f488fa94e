/*
 * Each feature names the window of the chunk that ranks lowest in one order. The rank itself would
 * not do as the name: the lowest of 32,768 hashes has only 17 bits left that vary.
 */
#include "chunk/features.h"

#include "chunk/scan.h"

#define FEATURES_SIZE_MIN 64

static struct shingle_key key_of(uint64_t seed)
{
    uint64_t a = mix_u64(seed + 0x5348494e474c4531), b = mix_u64(seed + 0x5348494e474c4532);
    return (struct shingle_key){{(uint32_t)a | 1, (uint32_t)(a >> 32) | 1, (uint32_t)b | 1},
                                (uint32_t)(b >> 32)};
}

static uint32_t name_of(const uint8_t *window, uint64_t seed)
{
    uint64_t name = mix_u64(mix_u64(mix_u64(seed) ^ load_le64(window)) ^ load_le64(window + 8));
    return (uint32_t)max_u64(name >> 32, 1);
}

struct features features_of(struct slice chunk, uint64_t seed)
{
    struct features features = {0};
    if (chunk.size < FEATURES_SIZE_MIN)
        return features;

    const struct scan_kernels *scan = scan_kernels();
    struct shingle_key key = key_of(seed);
    size_t count = chunk.size - SHINGLE_SIZE + 1;
    /* The rank, then the stretch that has it: the minimum is the earliest of the lowest. */
    uint64_t best[FEATURE_COUNT] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    for (size_t at = 0; at < count; at += STRETCH) {
        uint32_t lowest[FEATURE_COUNT];
        scan->rank_shingles(chunk.data + at, min_u64(STRETCH, count - at), &key, lowest);
        for (int i = 0; i < FEATURE_COUNT; i++)
            best[i] = min_u64(best[i], (uint64_t)lowest[i] << 32 | at / STRETCH);
    }
    for (int i = 0; i < FEATURE_COUNT; i++) {
        size_t at = (size_t)(uint32_t)best[i] * STRETCH;
        uint32_t hash = (uint32_t)(best[i] >> 32) ^ shingle_orders[i];
        at += scan->find_shingle(chunk.data + at, count - at, &key, hash);
        features.of[i] = name_of(chunk.data + at, seed + (uint64_t)i + 1);
    }
    return features;
}
