/* A range of a disk, and the memory that holds it. */
#ifndef HAPAX_NBD_RANGE_H
#define HAPAX_NBD_RANGE_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include <hapax/hapax.h>

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)

struct range {
    uint64_t offset;
    uint64_t size;
    uint8_t *bytes;
};

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* Takes from the front of *rest what lies before the next multiple of unit. */
static inline struct range range_take(struct range *rest, uint64_t unit)
{
    uint64_t size = smaller(rest->size, unit - rest->offset % unit);
    struct range front = {rest->offset, size, rest->bytes};
    *rest = (struct range){front.offset + size, rest->size - size, front.bytes + size};
    return front;
}

/* Gives the range whatever part of a write falls within it. A write without data is zeros. */
static inline void range_patch(struct range range, const struct hapax_edit *write)
{
    uint64_t start = larger(range.offset, write->offset);
    uint64_t end = smaller(range.offset + range.size, write->offset + write->size);
    if (start >= end)
        return;
    uint8_t *to = range.bytes + (start - range.offset);
    if (write->data)
        memcpy(to, (const uint8_t *)write->data + (start - write->offset), end - start);
    else
        memset(to, 0, end - start);
}

static inline void range_copy(struct range to, struct range from)
{
    range_patch(to, &(struct hapax_edit){HAPAX_EDIT_WRITE, from.offset, from.size, from.bytes});
}

#endif
