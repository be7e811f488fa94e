#include "chunk/chunker.h"

#include <stdlib.h>

#include "base/error.h"
#include "chunk/modular.h"
#include "chunk/scan.h"

#define TIES_MAX 512 /* bounds the work on a run of one byte, where every window ties */
#define CACHE_LINE 64
#define GEAR_WINDOW 64

struct chunker {
    struct hapax_chunking settings;
    uint64_t seed;
    struct gram_key gram_key;
    uint64_t entering[256]; /* what a byte adds to a rolling hash */
    uint64_t leaving[256];  /* Rabin: what takes it out again */
};

static uint64_t keyed_number(uint64_t seed, uint64_t index)
{
    return mix_u64(mix_u64(seed) + (index + 1) * 0x9e3779b97f4a7c15);
}

static void fill_rabin_tables(struct chunker *chunker)
{
    uint64_t modulus = chunker->settings.mod_prime;
    for (unsigned byte = 0; byte < 256; byte++) {
        uint64_t value = (chunker->seed ? chunker->entering[byte] : byte) % modulus;
        chunker->entering[byte] = value;
        chunker->leaving[byte] =
            modulus - multiply_add_mod(value, chunker->settings.pow, 0, modulus);
    }
}

int chunker_create(const struct hapax_chunking *chunking, uint64_t seed, struct chunker **chunker)
{
    struct chunker *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->settings = *chunking;
    made->seed = seed;
    /* Only four zero bytes hash to the highest value, so padding never decides a cut. */
    made->gram_key = (struct gram_key){(uint32_t)keyed_number(seed, 256) | 1, UINT32_MAX};
    for (unsigned byte = 0; byte < 256; byte++)
        made->entering[byte] = keyed_number(seed, byte);
    if (chunking->chunker == HAPAX_CHUNKER_RABIN)
        fill_rabin_tables(made);
    *chunker = made;
    return 0;
}

void chunker_destroy(struct chunker *chunker)
{
    free(chunker);
}

static uint64_t context_hash(const uint8_t *cut, uint64_t seed)
{
    uint64_t hash = seed;
    for (const uint8_t *word = cut - CHUNK_CONTEXT; word < cut; word += 8)
        hash = mix_u64(hash ^ load_le64(word));
    return hash;
}

/*
 * Chooses among the cuts from `cut` to before `end` whose window has the lowest hash. In logs,
 * tables and DNA that window recurs all the time, and taking its first occurrence would make a cut
 * depend on the cut before it for ever. So a tie goes to the lowest hash of a longer context.
 */
static size_t break_tie(const struct chunker *chunker, const uint8_t *data, size_t cut, size_t end,
                        uint32_t lowest)
{
    const struct scan_kernels *scan = scan_kernels();
    size_t best = 0;
    uint64_t best_context = 0;
    for (int tie = 0; tie < TIES_MAX; tie++, cut++) {
        cut += scan->find_gram(data + cut - GRAM_SIZE, end - cut, chunker->gram_key, lowest);
        if (cut == end)
            break;
        uint64_t context = context_hash(data + cut, chunker->seed);
        if (tie == 0 || context < best_context) {
            best = cut;
            best_context = context;
        }
    }
    return best;
}

/* Cuts after the window with the lowest hash. */
static size_t cut_at_minimum(const struct chunker *chunker, struct slice bytes)
{
    size_t max = chunker->settings.max;
    if (bytes.size < max)
        return bytes.size;

    const struct scan_kernels *scan = scan_kernels();
    size_t first = 0, end = 0;
    uint32_t lowest = UINT32_MAX;
    for (size_t cut = chunker->settings.min, count; cut <= max; cut += count) {
        const uint8_t *window = bytes.data + cut - GRAM_SIZE;
        count = min_u64(STRETCH - (uintptr_t)window % CACHE_LINE, max + 1 - cut);
        uint32_t hash = scan->lowest_gram(window, count, chunker->gram_key);
        first = hash < lowest ? cut : first;
        end = hash <= lowest ? cut + count : end;
        lowest = hash < lowest ? hash : lowest;
    }
    return lowest == UINT32_MAX ? max : break_tie(chunker, bytes.data, first, end, lowest);
}

/* FastCDC: a gear hash, and a cut that is 4 times less likely than 1/mean early in the chunk and 4
 * times more likely later. The switch lies where that makes the average come out at the mean. */
static size_t cut_fastcdc(const struct chunker *chunker, struct slice bytes)
{
    const struct hapax_chunking *settings = &chunker->settings;
    size_t end = min_u64(bytes.size, settings->max);
    if (end <= settings->min)
        return end;

    uint64_t hash = 0, chance = UINT64_MAX / settings->mean;
    size_t at = settings->min - min_u64(settings->min, GEAR_WINDOW);
    for (; at < settings->min - 1; at++)
        hash = (hash << 1) + chunker->entering[bytes.data[at]];
    const size_t stops[] = {min_u64(end, (size_t)settings->mean * 13 / 16), end};
    const uint64_t limits[] = {chance / 4, chance * 4};
    for (int phase = 0; phase < 2; phase++) {
        while (at < stops[phase]) {
            hash = (hash << 1) + chunker->entering[bytes.data[at++]];
            if (hash < limits[phase])
                return at;
        }
    }
    return end;
}

static size_t cut_rabin(const struct chunker *chunker, struct slice bytes)
{
    const struct hapax_chunking *settings = &chunker->settings;
    size_t end = min_u64(bytes.size, settings->max);
    if (end <= settings->min)
        return end;

    uint64_t hash = 0, mask = ((uint64_t)1 << settings->mask_bits) - 1;
    size_t at = settings->min - settings->window;
    for (; at < settings->min; at++)
        hash = multiply_add_mod(hash, settings->rabin_prime, chunker->entering[bytes.data[at]],
                                settings->mod_prime);
    for (; at < end && (hash & mask) != 0; at++) {
        uint64_t change =
            chunker->entering[bytes.data[at]] + chunker->leaving[bytes.data[at - settings->window]];
        hash = multiply_add_mod(hash, settings->rabin_prime, change, settings->mod_prime);
    }
    return at;
}

size_t chunker_cut(const struct chunker *chunker, struct slice bytes)
{
    switch (chunker->settings.chunker) {
    case HAPAX_CHUNKER_MINCDC:
        return cut_at_minimum(chunker, bytes);
    case HAPAX_CHUNKER_FASTCDC:
        return cut_fastcdc(chunker, bytes);
    case HAPAX_CHUNKER_RABIN:
        return cut_rabin(chunker, bytes);
    default:
        return min_u64(bytes.size, chunker->settings.max);
    }
}

size_t zero_prefix(struct slice bytes)
{
    if (bytes.size == 0 || bytes.data[0] != 0)
        return 0;
    return scan_kernels()->find_nonzero(bytes.data, bytes.size);
}
