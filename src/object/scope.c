#include "object/scope.h"

#include <stdalign.h>
#include <string.h>

#define BLOCK_SIZE (4 * KIB)
#define ATTEMPTS_MAX 500

struct scope_block {
    struct scope_block *next;
    alignas(max_align_t) uint8_t bytes[];
};

struct scope_duty {
    struct scope_duty *next;
    void (*release)(void *);
    void *thing;
};

struct scope_array {
    struct scope_duty *duty;
    alignas(max_align_t) uint8_t items[];
};

struct exported {
    struct scope scope;
    alignas(max_align_t) uint8_t result[];
};

void scope_end(struct scope *scope)
{
    for (struct scope_duty *duty = scope->duties; duty; duty = duty->next)
        duty->release(duty->thing);
    while (scope->blocks) {
        struct scope_block *block = scope->blocks;
        scope->blocks = block->next;
        free(block);
    }
    *scope = (struct scope){.store = scope->store};
}

int scope_status(const struct scope *scope)
{
    return scope->failed ? fail_memory() : 0;
}

static void *allocate(struct scope *scope, size_t size)
{
    size = (size + alignof(max_align_t)) & ~(alignof(max_align_t) - 1);
    if (size <= scope->room)
        return scope->blocks->bytes + (scope->room -= size);

    bool alone = size > BLOCK_SIZE / 2;
    struct scope_block *block = malloc(sizeof *block + (alone ? size : BLOCK_SIZE));
    if (!block) {
        scope->failed = true;
        return NULL;
    }
    struct scope_block **link = alone && scope->blocks ? &scope->blocks->next : &scope->blocks;
    block->next = *link;
    *link = block;
    if (alone)
        return block->bytes;
    scope->room = BLOCK_SIZE - size;
    return block->bytes + scope->room;
}

void *scope_alloc(struct scope *scope, size_t size)
{
    void *memory = allocate(scope, size);
    return memory ? memset(memory, 0, size) : NULL;
}

int scope_defer(struct scope *scope, void (*release)(void *), void *thing)
{
    struct scope_duty *duty = allocate(scope, sizeof *duty);
    if (!duty) {
        release(thing);
        return fail_memory();
    }
    *duty = (struct scope_duty){scope->duties, release, thing};
    scope->duties = duty;
    return 0;
}

static void release_item(void *item)
{
    cache_release(item);
}

int scope_retain(struct scope *scope, struct cache_item *item)
{
    return scope_defer(scope, release_item, item);
}

struct slice scope_join(struct scope *scope, struct slice first, struct slice second)
{
    size_t size = first.size + second.size;
    uint8_t *copy = size ? allocate(scope, size + 1) : NULL;
    if (!copy)
        return SLICE("", 0);
    if (first.size)
        memcpy(copy, first.data, first.size);
    if (second.size)
        memcpy(copy + first.size, second.data, second.size);
    copy[size] = 0;
    return SLICE(copy, size);
}

struct slice scope_copy(struct scope *scope, struct slice bytes)
{
    return scope_join(scope, bytes, NO_BYTES);
}

struct slice scope_take(struct scope *scope, struct buf *buf)
{
    scope->failed |= buf->failed;
    struct slice copy = scope_copy(scope, buf->failed ? NO_BYTES : buf_slice(buf));
    buf_free(buf);
    return copy;
}

const char *scope_text(struct scope *scope, struct slice bytes)
{
    return (const char *)scope_copy(scope, bytes).data;
}

const char *scope_string(struct scope *scope, const char *text)
{
    return text ? scope_text(scope, slice_of_text(text)) : NULL;
}

static uint8_t *grow_array(struct scope *scope, uint8_t *items, size_t size)
{
    if (!items && scope_defer(scope, free, NULL) < 0)
        return NULL;
    struct scope_duty *duty =
        items ? ((struct scope_array *)(items - sizeof(struct scope_array)))->duty : scope->duties;
    struct scope_array *array = realloc(duty->thing, sizeof *array + size);
    if (!array) {
        scope->failed = true;
        return NULL;
    }
    array->duty = duty;
    duty->thing = array;
    return array->items;
}

void *scope_push(struct scope *scope, void *items_pointer, size_t *count, size_t *capacity,
                 size_t item_size)
{
    uint8_t *items;
    memcpy(&items, items_pointer, sizeof items);
    if (*count == *capacity) {
        size_t wanted = *capacity ? 2 * *capacity : 8;
        items = grow_array(scope, items, wanted * item_size);
        if (!items)
            return NULL;
        memcpy(items_pointer, &items, sizeof items);
        *capacity = wanted;
    }
    return memset(items + (*count)++ * item_size, 0, item_size);
}

int scope_get(struct scope *scope, struct shard shard, const struct slice *keys,
              struct slice *values, size_t count)
{
    struct lookup *lookups = scope_alloc(scope, count * sizeof *lookups);
    if (!lookups || scope->failed)
        return fail_memory();
    for (size_t i = 0; i < count; i++)
        lookups[i] = (struct lookup){.shard = shard, .key = keys[i]};
    int rc = count ? backend_get(scope->store->backend, lookups, count) : 0;
    for (size_t i = 0; i < count; i++)
        values[i] = scope_take(scope, &lookups[i].value);
    return rc != 0 ? rc : scope_status(scope);
}

static void release_batch(void *batch)
{
    batch_free(batch);
}

struct batch *scope_batch(struct scope *scope, struct shard shard, unsigned flags)
{
    struct batch *batch = scope_alloc(scope, sizeof *batch);
    if (!batch)
        return NULL;
    *batch = (struct batch){.shard = shard, .flags = flags};
    return scope_defer(scope, release_batch, batch) < 0 ? NULL : batch;
}

int scope_retry(struct hapax_store *store, attempt_fn *attempt, void *context)
{
    for (unsigned i = 0; i < ATTEMPTS_MAX; i++) {
        struct scope scope = {.store = store, .attempt = i};
        int rc = attempt(&scope, context);
        scope_end(&scope);
        if (rc != RETRY)
            return rc;
        runtime_back_off(store->runtime, i);
    }
    return fail(EAGAIN, "others kept changing it at the same time; try again");
}

int scope_export(struct scope *scope, int rc, const void *result, size_t size, void *out)
{
    struct exported *exported = rc < 0 || scope->failed ? NULL : malloc(sizeof *exported + size);
    void *copy = exported ? memcpy(exported->result, result, size) : NULL;
    memcpy(out, &copy, sizeof copy);
    if (!exported) {
        scope_end(scope);
        return rc != 0 ? rc : fail_memory();
    }
    exported->scope = *scope;
    return 0;
}

void scope_export_free(const void *exported)
{
    if (!exported)
        return;
    struct exported *whole = (struct exported *)((const uint8_t *)exported - sizeof *whole);
    scope_end(&whole->scope);
    free(whole);
}
