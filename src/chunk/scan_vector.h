/*
 * The scans, for vectors of any width. A vector of words loaded at each of four neighbouring bytes
 * covers WIDTH windows. The last step overlaps the one before it, so no hash has a scalar tail.
 *
 * The including file defines TARGET, WIDTH, the type `words`, and on it: lower, higher,
 * lower_signed, higher_signed, lowest_of, any_at_most, and at_most, which gives a bit for each byte
 * and sets that of the first byte of each word that is within the limit.
 */
#ifndef HAPAX_CHUNK_SCAN_VECTOR_H
#define HAPAX_CHUNK_SCAN_VECTOR_H

#include <string.h>

#define PREFETCH_DISTANCE (8 * KIB)
/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define EACH_PHASE(phase) _Pragma("GCC unroll 4") for (int phase = 0; (phase) < 4; (phase)++)

static TARGET ALWAYS_INLINE words load(const uint8_t *data)
{
    words loaded;
    memcpy(&loaded, data, sizeof loaded);
    return loaded;
}

static TARGET ALWAYS_INLINE words splat(uint32_t value)
{
    return (words){0} + value;
}

static TARGET ALWAYS_INLINE void gram_hashes(const uint8_t *data, struct gram_key key, words out[4])
{
    prefetch(data, PREFETCH_DISTANCE);
    EACH_PHASE (phase)
        out[phase] = load(data + phase) * key.factor + key.addend;
}

static TARGET ALWAYS_INLINE words lowest_phase(const words values[4])
{
    return lower(lower(values[0], values[1]), lower(values[2], values[3]));
}

static TARGET ALWAYS_INLINE words shingle_hashes(const uint8_t *data, const struct shingle_key *key)
{
    words hashes = load(data) * key->factors[0] + key->addend;
    hashes = (hashes ^ load(data + SHINGLE_MIDDLE)) * key->factors[1];
    return (hashes ^ load(data + SHINGLE_LAST)) * key->factors[2];
}

/* The first of WIDTH windows whose value is at most limit, or WIDTH. */
static TARGET ALWAYS_INLINE size_t first_at_most(const words values[4], words limit)
{
    if (__builtin_expect(!any_at_most(lowest_phase(values), limit), 1))
        return WIDTH;
    uint64_t hits = 0;
    EACH_PHASE (phase)
        hits |= at_most(values[phase], limit) << phase;
    return (size_t)__builtin_ctzll(hits);
}

static TARGET size_t find_gram(const uint8_t *data, size_t count, struct gram_key key,
                               uint32_t limit)
{
    if (count < WIDTH)
        return scan_portable.find_gram(data, count, key, limit);
    for (size_t next = 0; next < count; next += WIDTH) {
        size_t at = min_u64(next, count - WIDTH);
        words hashes[4];
        gram_hashes(data + at, key, hashes);
        size_t first = first_at_most(hashes, splat(limit));
        if (first < WIDTH)
            return at + first;
    }
    return count;
}

static TARGET uint32_t lowest_gram(const uint8_t *data, size_t count, struct gram_key key)
{
    if (count < WIDTH)
        return scan_portable.lowest_gram(data, count, key);
    words low = splat(UINT32_MAX), hashes[4];
    for (size_t next = 0; next < count; next += WIDTH) {
        gram_hashes(data + min_u64(next, count - WIDTH), key, hashes);
        low = lower(low, lowest_phase(hashes));
    }
    return lowest_of(low);
}

/* The first and last bytes rule out most windows, with half the loads. */
static TARGET size_t find_word(const uint8_t *data, size_t count, uint32_t word)
{
    typedef uint8_t octets __attribute__((vector_size(WIDTH)));
    size_t at = 0;
    for (; at + WIDTH <= count; at += WIDTH) {
        octets others = ((octets)load(data + at) ^ (uint8_t)word) |
                        ((octets)load(data + at + GRAM_SIZE - 1) ^ (uint8_t)(word >> 24));
        if (__builtin_expect(!any_at_most(splat(1), (words)(others == 0)), 1))
            continue;
        words differences[4];
        EACH_PHASE (phase)
            differences[phase] = load(data + at + phase) ^ word;
        size_t first = first_at_most(differences, splat(0));
        if (first < WIDTH)
            return at + first;
    }
    return at + scan_portable.find_word(data + at, count - at, word);
}

static TARGET size_t find_shingle(const uint8_t *data, size_t count, const struct shingle_key *key,
                                  uint32_t hash)
{
    if (count < WIDTH)
        return scan_portable.find_shingle(data, count, key, hash);
    for (size_t next = 0; next < count; next += WIDTH) {
        size_t at = min_u64(next, count - WIDTH);
        words differences[4];
        EACH_PHASE (phase)
            differences[phase] = shingle_hashes(data + at + phase, key) ^ hash;
        size_t first = first_at_most(differences, splat(0));
        if (first < WIDTH)
            return at + first;
    }
    return count;
}

static TARGET void rank_shingles(const uint8_t *data, size_t count, const struct shingle_key *key,
                                 uint32_t lowest[FEATURE_COUNT])
{
    if (count < WIDTH) {
        scan_portable.rank_shingles(data, count, key, lowest);
        return;
    }
    words low = shingle_hashes(data, key), high = low, low_signed = low, high_signed = low;
    for (size_t next = 0; next < count; next += WIDTH) {
        size_t at = min_u64(next, count - WIDTH);
        prefetch(data + at, PREFETCH_DISTANCE);
        EACH_PHASE (phase) {
            words hashes = shingle_hashes(data + at + phase, key);
            low = lower(low, hashes);
            high = higher(high, hashes);
            low_signed = lower_signed(low_signed, hashes);
            high_signed = higher_signed(high_signed, hashes);
        }
    }
    lowest[0] = lowest_of(low ^ shingle_orders[0]);
    lowest[1] = lowest_of(high ^ shingle_orders[1]);
    lowest[2] = lowest_of(low_signed ^ shingle_orders[2]);
    lowest[3] = lowest_of(high_signed ^ shingle_orders[3]);
}

static TARGET size_t find_nonzero(const uint8_t *data, size_t count)
{
    size_t at = 0;
    while (at + WIDTH <= count && !any_at_most(splat(1), load(data + at)))
        at += WIDTH;
    return at + scan_portable.find_nonzero(data + at, count - at);
}

#endif
