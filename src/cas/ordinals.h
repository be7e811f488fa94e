/* Lists of ids, chunk addresses, and sets of the ordinals of one pack. */
#ifndef HAPAX_CAS_ORDINALS_H
#define HAPAX_CAS_ORDINALS_H

#include "base/bytes.h"
#include "base/vec.h"

#define PACK_CHUNKS_MAX 4096

/* It never changes, whatever happens to the pack's blob. No pack has the id 0. */
struct address {
    uint64_t pack;
    uint32_t ordinal;
};

int address_compare(const void *a, const void *b);

struct id_list {
    uint64_t *items;
    size_t count;
    size_t capacity;
};

int id_compare(const void *a, const void *b);
int id_list_add(struct id_list *list, uint64_t id);
void id_list_sort(struct id_list *list); /* and drops repeats */
bool id_list_has(const struct id_list *sorted, uint64_t id);

struct ordinals {
    uint64_t words[PACK_CHUNKS_MAX / 64];
};

static inline void ordinals_add(struct ordinals *set, uint32_t ordinal)
{
    set->words[ordinal / 64] |= (uint64_t)1 << ordinal % 64;
}

static inline bool ordinals_has(const struct ordinals *set, uint32_t ordinal)
{
    return ordinal < PACK_CHUNKS_MAX && (set->words[ordinal / 64] >> ordinal % 64 & 1);
}

struct ordinals ordinals_below(uint32_t count);
uint32_t ordinals_count(const struct ordinals *set);
bool ordinals_equal(const struct ordinals *a, const struct ordinals *b);
void ordinals_unite(struct ordinals *set, const struct ordinals *other);
void ordinals_subtract(struct ordinals *set, const struct ordinals *other);
void ordinals_intersect(struct ordinals *set, const struct ordinals *other);

void ordinals_encode(const struct ordinals *set, struct buf *out);
struct ordinals ordinals_decode(struct cursor *cursor);

#endif
