#include "job/estimate/census.h"

#include <math.h>

#include "base/isa.h"
#include "hash/hash.h"

#define RABIN_MODULUS (((uint64_t)1 << 61) - 1)
#define RABIN_BASE 0x1d8e4e27c47d124f

static uint64_t rabin_step(uint64_t hash, uint32_t word)
{
    __uint128_t sum = (__uint128_t)hash * RABIN_BASE + word;
    hash = ((uint64_t)sum & RABIN_MODULUS) + (uint64_t)(sum >> 61);
    return hash >= RABIN_MODULUS ? hash - RABIN_MODULUS : hash;
}

/* The chunk's size and words as the coefficients of a polynomial, modulo a prime. */
static uint64_t rabin_fingerprint(struct slice chunk)
{
    uint64_t hash = chunk.size;
    size_t at = 0;
    for (; at + 4 <= chunk.size; at += 4)
        hash = rabin_step(hash, load_le32(chunk.data + at));
    for (; at < chunk.size; at++)
        hash = rabin_step(hash, chunk.data[at]);
    return hash;
}

static int count_chunks(void *context, const struct slice *chunks, size_t count, bool last)
{
    (void)last;
    struct census *census = context;
    struct fingerprint fingerprints[SLICER_BATCH];
    bool rabin = census->options->rabin_fingerprint;
    int rc = rabin ? 0 : hash_many(census->options->hash, chunks, count, fingerprints);
    for (size_t i = 0; rc == 0 && i < count; i++) {
        uint64_t hash = rabin ? rabin_fingerprint(chunks[i]) : load_u64(fingerprints[i].bytes);
        census->chunks++;
        census->bytes += chunks[i].size;
        census->squares += (double)chunks[i].size * (double)chunks[i].size;
        rc = distinct_add(&census->distinct, hash, chunks[i].size);
    }
    return rc;
}

int census_open(struct census *census, struct hapax_chunking chunking,
                const struct hapax_estimate_options *options, size_t memory)
{
    census->options = options;
    census->distinct.memory = memory;
    return slicer_open(&census->slicer, chunking, count_chunks, census);
}

uint64_t census_unique_bytes(const struct census *census)
{
    return min_u64(distinct_bytes(&census->distinct), census->bytes);
}

double census_stddev(const struct census *census)
{
    double count = (double)max_u64(census->chunks, 1), mean = (double)census->bytes / count;
    return sqrt(fmax(0, census->squares / count - mean * mean));
}

void census_close(struct census *census)
{
    slicer_close(&census->slicer);
    distinct_free(&census->distinct);
}
