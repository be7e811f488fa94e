#include "object/window.h"

#include <string.h>

#define BLOCK (4 * KIB)

static int add_run(struct window *window, uint64_t size, bool is_hole)
{
    struct run *run = window->runs.count ? &window->runs.items[window->runs.count - 1] : NULL;
    if (!run || run->is_hole != is_hole)
        run = VEC_PUSH(&window->runs);
    if (!run)
        return fail_memory();
    *run = (struct run){run->size + size, is_hole};
    return 0;
}

/* Looking at the bytes is quicker than asking the recipes, and finds more. */
static int find_holes(struct window *window, const uint8_t *bytes)
{
    int rc = 0;
    for (size_t at = 0, size; rc == 0 && at < window->size; at += size) {
        const uint8_t *block = bytes + at;
        size = min_u64(BLOCK - (window->offset + at) % BLOCK, window->size - at);
        rc = add_run(window, size, !block[0] && memcmp(block, block + 1, size - 1) == 0);
    }
    return rc;
}

static int fill(struct window *window, uint8_t *bytes)
{
    int rc = fetch_range(window->store, window->entry, window->offset, window->size, bytes);
    if (rc != 0)
        return rc;
    return window->wants_holes ? find_holes(window, bytes) : add_run(window, window->size, false);
}

static int fill_own_memory(struct window *window)
{
    if (window->capacity < window->size) {
        free(window->bytes);
        window->bytes = malloc(window->size);
        window->capacity = window->bytes ? window->size : 0;
    }
    return window->bytes ? fill(window, window->bytes) : fail_memory();
}

static void punch_holes(const struct window *window)
{
    size_t at = 0;
    VEC_EACH (run, &window->runs) {
        if (run->is_hole)
            mapped_window_punch(&window->mapped, at, run->size);
        at += run->size;
    }
}

int window_read(struct window *window)
{
    window->runs.count = 0;
    if (window->is_reserved)
        mapped_window_open(&window->mapped);
    window->is_prefilled = window->is_reserved && window->mapped.bytes;
    int rc = window->is_prefilled ? fill(window, window->mapped.bytes) : fill_own_memory(window);
    if (window->is_prefilled)
        mapped_window_close(&window->mapped, rc == 0);
    if (window->is_reserved && rc == 0)
        punch_holes(window);
    else if (window->is_reserved)
        mapped_window_punch(&window->mapped, 0, window->size);
    return rc;
}

int window_make_hole(struct window *window)
{
    window->runs.count = 0;
    return add_run(window, window->size, true);
}

bool window_has_holes(const struct window *window)
{
    return window->runs.count > 1 || window->runs.items->is_hole;
}

void window_free(struct window *window)
{
    free(window->bytes);
    VEC_FREE(&window->runs);
}
