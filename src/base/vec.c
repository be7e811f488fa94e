#include "base/vec.h"

#include <string.h>

void *vec_push(void *items_pointer, size_t *count, size_t *capacity, size_t item_size)
{
    char *items;
    memcpy(&items, items_pointer, sizeof items);
    if (*count == *capacity) {
        size_t grown = *capacity ? *capacity * 2 : 8;
        items = realloc(items, grown * item_size);
        if (!items)
            return NULL;
        memcpy(items_pointer, &items, sizeof items);
        *capacity = grown;
    }
    return memset(items + (*count)++ * item_size, 0, item_size);
}
