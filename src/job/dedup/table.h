/* An open-addressing table from a tag and a size to a few facts, 32 bytes an entry. */
#ifndef HAPAX_JOB_DEDUP_TABLE_H
#define HAPAX_JOB_DEDUP_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RANK_MAX ((1U << 28) - 1)

struct tag_entry {
    uint64_t tag; /* its low bits are evenly spread */
    uint64_t size;
    uint64_t value;
    uint32_t copies;
    unsigned rank : 28;
    bool is_used : 1;
    bool is_mixed : 1; /* not all of its copies share their data */
    bool has_source : 1;
    bool is_offered : 1; /* its preferred source has been taken from the slab */
};

_Static_assert(sizeof(struct tag_entry) == 32, "two entries fit in a cache line");

/* Zeroed is empty. */
struct tag_table {
    struct tag_entry *slots;
    size_t capacity; /* a power of two */
    size_t count;
};

/* Makes room for so many entries in all. Growth moves them. */
int tag_table_reserve(struct tag_table *table, size_t count);
struct tag_entry *tag_table_find(const struct tag_table *table, uint64_t tag, uint64_t size);
/* Finds an entry, or adds a zeroed one. NULL if memory ran out. */
struct tag_entry *tag_table_add(struct tag_table *table, uint64_t tag, uint64_t size);
void tag_table_free(struct tag_table *table);

static inline void tag_table_prefetch(const struct tag_table *table, uint64_t tag)
{
    if (table->capacity)
        __builtin_prefetch(&table->slots[tag & (table->capacity - 1)], 1);
}

#endif
