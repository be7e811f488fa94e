#include "wire/arena.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Under AddressSanitizer each allocation is a block of its own, so that overruns are seen. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SEPARATE_BLOCKS
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(SEPARATE_BLOCKS)
enum {
    BLOCK_SIZE = 0
};
#else
enum {
    BLOCK_SIZE = 8192
};
#endif

struct arena_block {
    struct arena_block *next;
    alignas(max_align_t) char bytes[];
};

struct arena_duty {
    struct arena_duty *next;
    void (*release)(void *);
    void *thing;
};

static char *add_block(struct arena *arena, size_t size)
{
    struct arena_block *block = size < SIZE_MAX / 2 ? calloc(1, sizeof *block + size) : NULL;
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->next = arena->blocks;
    arena->blocks = block;
    return block->bytes;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    if (size + 1 > BLOCK_SIZE / 4 || size == SIZE_MAX)
        return add_block(arena, size);
    size = (size | (alignof(max_align_t) - 1)) + 1;
    if (size > arena->left) {
        char *fresh = add_block(arena, BLOCK_SIZE);
        if (!fresh)
            return NULL;
        arena->next = fresh;
        arena->left = BLOCK_SIZE;
    }
    arena->next += size;
    arena->left -= size;
    return arena->next - size;
}

/* The capacity is not kept: it is the count, rounded up to a power of two. */
void *arena_extend(struct arena *arena, void *items, size_t count, size_t item_size)
{
    if (count & (count - 1))
        return items;
    void *larger = arena_alloc(arena, (count ? 2 * count : 1) * item_size);
    if (larger && count)
        memcpy(larger, items, count * item_size);
    return larger;
}

const char *arena_copy(struct arena *arena, const void *bytes, size_t size)
{
    char *copy = size ? arena_alloc(arena, size + 1) : NULL;
    return copy ? memcpy(copy, bytes, size) : "";
}

int arena_adopt(struct arena *arena, void (*release)(void *), void *thing)
{
    struct arena_duty *duty = arena_alloc(arena, sizeof *duty);
    if (!duty) {
        release(thing);
        return refuse_memory();
    }
    *duty = (struct arena_duty){arena->duties, release, thing};
    arena->duties = duty;
    return 0;
}

void arena_release(struct arena *arena)
{
    for (struct arena_duty *duty = arena->duties; duty; duty = duty->next)
        duty->release(duty->thing);
    while (arena->blocks) {
        struct arena_block *block = arena->blocks;
        arena->blocks = block->next;
        free(block);
    }
    *arena = (struct arena){0};
}

/* Makes room for `size` more bytes and a NUL. */
static bool reserve(struct text *text, size_t size)
{
    if (text->bytes && size < text->capacity - text->size)
        return true;
    size_t capacity = 2 * text->size + size + 64;
    char *larger = arena_alloc(text->arena, capacity);
    if (!larger)
        return false;
    if (text->bytes)
        memcpy(larger, text->bytes, text->size);
    text->bytes = larger;
    text->capacity = capacity;
    return true;
}

void text_append(struct text *text, const void *bytes, size_t size)
{
    if (!size || !reserve(text, size))
        return;
    memcpy(text->bytes + text->size, bytes, size);
    text->size += size;
    text->bytes[text->size] = '\0';
}

void text_add(struct text *text, const char *string)
{
    text_append(text, string, strlen(string));
}

__attribute__((format(printf, 2, 0))) static void add_formatted(struct text *text,
                                                                const char *format, va_list list)
{
    va_list again;
    va_copy(again, list);
    int size = vsnprintf(NULL, 0, format, list);
    if (size > 0 && reserve(text, (size_t)size))
        text->size += (size_t)vsnprintf(text->bytes + text->size, (size_t)size + 1, format, again);
    va_end(again);
}

void text_format(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_formatted(text, format, arguments);
    va_end(arguments);
}

const char *arena_format(struct arena *arena, const char *format, ...)
{
    struct text text = {arena};
    va_list arguments;
    va_start(arguments, format);
    add_formatted(&text, format, arguments);
    va_end(arguments);
    return text_string(&text);
}

const char *text_string(const struct text *text)
{
    return text->bytes ? text->bytes : "";
}
