/* One stretch of an object, read and divided into runs of data and of zeros. */
#ifndef HAPAX_OBJECT_WINDOW_H
#define HAPAX_OBJECT_WINDOW_H

#include "object/fetch.h"
#include "object/prefill.h"

struct run {
    uint64_t size;
    bool is_hole;
};

/* Its memory serves one stretch after another. */
struct window {
    struct hapax_store *store;
    const struct entry *entry;
    uint64_t offset;
    size_t size;
    bool wants_holes;
    bool is_reserved; /* in a file to prefill */
    struct mapped_window mapped;

    VEC(struct run) runs;
    bool is_prefilled; /* so `bytes` does not have them */
    uint8_t *bytes;
    size_t capacity;
};

int window_read(struct window *window);
int window_make_hole(struct window *window);
bool window_has_holes(const struct window *window);
void window_free(struct window *window);

#endif
