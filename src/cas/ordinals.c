#include "cas/ordinals.h"

#include <string.h>

#include "base/error.h"

int address_compare(const void *a, const void *b)
{
    const struct address *x = a;
    const struct address *y = b;
    return x->pack != y->pack ? compare_u64(x->pack, y->pack) : compare_u64(x->ordinal, y->ordinal);
}

int id_compare(const void *a, const void *b)
{
    return compare_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

int id_list_add(struct id_list *list, uint64_t id)
{
    uint64_t *added = VEC_PUSH(list);
    if (!added)
        return fail_memory();
    *added = id;
    return 0;
}

void id_list_sort(struct id_list *list)
{
    size_t kept = 0;
    VEC_SORT(list, id_compare);
    VEC_EACH (id, list)
        if (!kept || list->items[kept - 1] != *id)
            list->items[kept++] = *id;
    list->count = kept;
}

bool id_list_has(const struct id_list *sorted, uint64_t id)
{
    return VEC_FIND(sorted, &id, id_compare) != NULL;
}

struct ordinals ordinals_below(uint32_t count)
{
    struct ordinals set = {0};
    for (uint32_t i = 0; i < count; i++)
        ordinals_add(&set, i);
    return set;
}

uint32_t ordinals_count(const struct ordinals *set)
{
    uint32_t count = 0;
    for (size_t i = 0; i < COUNT_OF(set->words); i++)
        count += set->words[i] ? (uint32_t)__builtin_popcountll(set->words[i]) : 0;
    return count;
}

bool ordinals_equal(const struct ordinals *a, const struct ordinals *b)
{
    return memcmp(a->words, b->words, sizeof a->words) == 0;
}

void ordinals_unite(struct ordinals *set, const struct ordinals *other)
{
    for (size_t i = 0; i < COUNT_OF(set->words); i++)
        set->words[i] |= other->words[i];
}

void ordinals_subtract(struct ordinals *set, const struct ordinals *other)
{
    for (size_t i = 0; i < COUNT_OF(set->words); i++)
        set->words[i] &= ~other->words[i];
}

void ordinals_intersect(struct ordinals *set, const struct ordinals *other)
{
    for (size_t i = 0; i < COUNT_OF(set->words); i++)
        set->words[i] &= other->words[i];
}

/* The first ordinal from `at` on that is, or is not, in the set. */
static uint32_t next_with(const struct ordinals *set, uint32_t at, bool member)
{
    for (; at < PACK_CHUNKS_MAX; at = (at / 64 + 1) * 64) {
        uint64_t word = (member ? set->words[at / 64] : ~set->words[at / 64]) >> at % 64;
        if (word)
            return at + (uint32_t)__builtin_ctzll(word);
    }
    return PACK_CHUNKS_MAX;
}

/* Runs, each as its length and the gap before it; a length of 0 ends them. */
void ordinals_encode(const struct ordinals *set, struct buf *out)
{
    uint32_t end = 0;
    for (uint32_t first; (first = next_with(set, end, true)) < PACK_CHUNKS_MAX;) {
        uint32_t gap = first - end;
        end = next_with(set, first, false);
        buf_put_varint(out, end - first);
        buf_put_varint(out, gap);
    }
    buf_put_varint(out, 0);
}

struct ordinals ordinals_decode(struct cursor *cursor)
{
    struct ordinals set = {0};
    uint32_t at = 0;
    for (uint64_t length; (length = cursor_varint_max(cursor, PACK_CHUNKS_MAX - at)) != 0;) {
        at += (uint32_t)cursor_varint_max(cursor, PACK_CHUNKS_MAX - at - length);
        while (length--)
            ordinals_add(&set, at++);
    }
    return set;
}
