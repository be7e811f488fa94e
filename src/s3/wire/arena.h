/*
 * The memory of one request, released all at once. A zeroed arena is empty and ready.
 *
 * A failed allocation sets `failed` for good. Functions that make strings then give "", so that
 * their callers need no check of their own; in return, nothing is permitted, stored or sent on
 * behalf of an arena without asking arena_check() first.
 */
#ifndef HAPAX_S3_WIRE_ARENA_H
#define HAPAX_S3_WIRE_ARENA_H

#include <stdbool.h>
#include <stddef.h>

#include "wire/fault.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

struct arena {
    struct arena_block *blocks;
    struct arena_duty *duties;
    char *next;
    size_t left;
    bool failed;
};

/* Zeroed; NULL on failure. */
void *arena_alloc(struct arena *arena, size_t size);

/* Gives an array with room for one more item than `count`; NULL on failure. The array must have
 * been made by this function alone, starting from NULL. */
void *arena_extend(struct arena *arena, void *items, size_t count, size_t item_size);

/* Both end the string with a NUL. */
const char *arena_copy(struct arena *arena, const void *bytes, size_t size);
const char *arena_format(struct arena *arena, const char *format, ...) FORMAT_AT(2);

/* Has release(thing) called with the arena's release, newest first; or at once, on failure. */
int arena_adopt(struct arena *arena, void (*release)(void *), void *thing);

static inline int arena_check(const struct arena *arena)
{
    return arena->failed ? refuse_memory() : 0;
}

void arena_release(struct arena *arena);

/* A growing string in an arena: struct text text = {arena}; */
struct text {
    struct arena *arena;
    char *bytes;
    size_t size;
    size_t capacity;
};

void text_append(struct text *text, const void *bytes, size_t size);
void text_add(struct text *text, const char *string);
void text_format(struct text *text, const char *format, ...) FORMAT_AT(2);
const char *text_string(const struct text *text);

#endif
