#include "job/dedup/table.h"

#include <stdlib.h>

#include "base/error.h"

#define CAPACITY_MIN 64

static bool has_room(size_t capacity, size_t count)
{
    return count <= capacity / 4 * 3;
}

/* The entry, or else the free slot where it belongs. */
static struct tag_entry *probe(const struct tag_table *table, uint64_t tag, uint64_t size)
{
    for (size_t at = tag;; at++) {
        struct tag_entry *slot = &table->slots[at & (table->capacity - 1)];
        if (!slot->is_used || (slot->tag == tag && slot->size == size))
            return slot;
    }
}

int tag_table_reserve(struct tag_table *table, size_t count)
{
    if (has_room(table->capacity, count))
        return 0;
    struct tag_table grown = {NULL, CAPACITY_MIN, table->count};
    while (!has_room(grown.capacity, count))
        grown.capacity *= 2;
    grown.slots = calloc(grown.capacity, sizeof *grown.slots);
    if (!grown.slots)
        return fail_memory();
    for (size_t i = 0; i < table->capacity; i++) {
        const struct tag_entry *entry = &table->slots[i];
        if (entry->is_used)
            *probe(&grown, entry->tag, entry->size) = *entry;
    }
    free(table->slots);
    *table = grown;
    return 0;
}

struct tag_entry *tag_table_find(const struct tag_table *table, uint64_t tag, uint64_t size)
{
    struct tag_entry *slot = table->capacity ? probe(table, tag, size) : NULL;
    return slot && slot->is_used ? slot : NULL;
}

struct tag_entry *tag_table_add(struct tag_table *table, uint64_t tag, uint64_t size)
{
    if (tag_table_reserve(table, table->count + 1) < 0)
        return NULL;
    struct tag_entry *slot = probe(table, tag, size);
    if (!slot->is_used) {
        *slot = (struct tag_entry){.tag = tag, .size = size, .is_used = true};
        table->count++;
    }
    return slot;
}

void tag_table_free(struct tag_table *table)
{
    free(table->slots);
    *table = (struct tag_table){0};
}
