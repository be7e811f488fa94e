#include "job/estimate/distinct.h"

#include <stdlib.h>

#include "base/error.h"

#define SLOTS_MIN 256

struct thing {
    uint64_t hash;
    uint64_t size; /* 0: the slot is free */
};

static bool is_kept(const struct distinct *distinct, struct thing thing)
{
    return thing.size > (uint64_t)((__uint128_t)thing.hash * distinct->sure_size >> 64);
}

static void insert(struct distinct *distinct, struct thing thing)
{
    size_t at = thing.hash % distinct->slot_count;
    while (distinct->slots[at].size && distinct->slots[at].hash != thing.hash)
        at = (at + 1) % distinct->slot_count;
    distinct->count += distinct->slots[at].size == 0;
    distinct->slots[at] = thing;
}

static int rebuild(struct distinct *distinct, size_t slot_count)
{
    struct thing *old = distinct->slots, *slots = calloc(slot_count, sizeof *slots);
    if (!slots)
        return fail_memory();
    size_t old_count = distinct->slot_count;
    distinct->slots = slots;
    distinct->slot_count = slot_count;
    distinct->count = 0;
    for (size_t i = 0; old && i < old_count; i++)
        if (is_kept(distinct, old[i]))
            insert(distinct, old[i]);
    free(old);
    return 0;
}

/* Grows the table if it may, and else makes keeping less likely. */
static int make_room(struct distinct *distinct)
{
    if (distinct->slot_count < SLOTS_MIN)
        return rebuild(distinct, SLOTS_MIN);
    if (2 * distinct->slot_count * sizeof(struct thing) <= distinct->memory)
        return rebuild(distinct, 2 * distinct->slot_count);
    uint64_t smallest = UINT64_MAX;
    for (size_t i = 0; i < distinct->slot_count; i++)
        if (distinct->slots[i].size)
            smallest = min_u64(smallest, distinct->slots[i].size);
    distinct->sure_size = min_u64(max_u64(distinct->sure_size, smallest), UINT64_MAX / 2) * 2;
    return rebuild(distinct, distinct->slot_count);
}

int distinct_add(struct distinct *distinct, uint64_t hash, uint64_t size)
{
    struct thing thing = {mix_u64(hash), min_u64(size, UINT64_MAX / 16)};
    while (distinct->count >= distinct->slot_count / 4 * 3) {
        int rc = make_room(distinct);
        if (rc < 0)
            return rc;
    }
    if (is_kept(distinct, thing))
        insert(distinct, thing);
    return 0;
}

uint64_t distinct_bytes(const struct distinct *distinct)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < distinct->slot_count; i++)
        if (distinct->slots[i].size)
            bytes += max_u64(distinct->slots[i].size, distinct->sure_size);
    return bytes;
}

void distinct_free(struct distinct *distinct)
{
    free(distinct->slots);
    *distinct = (struct distinct){distinct->memory};
}
