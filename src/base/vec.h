/* Growing arrays; zeroed is empty. Growth moves the items. */
#ifndef HAPAX_BASE_VEC_H
#define HAPAX_BASE_VEC_H

#include <stddef.h>
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-macro-parentheses,bugprone-sizeof-expression) */
#define VEC(type)        \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

/* Appends a zeroed item and returns it; NULL if memory ran out. */
#define VEC_PUSH(vec)                                                                   \
    ((__typeof__((vec)->items))vec_push(&(vec)->items, &(vec)->count, &(vec)->capacity, \
                                        sizeof *(vec)->items))

#define VEC_EACH(item, vec)                              \
    for (__typeof__(*(vec)->items) *item = (vec)->items; \
         item && item < (vec)->items + (vec)->count; item++)

#define VEC_SORT(vec, compare) \
    ((vec)->count ? qsort((vec)->items, (vec)->count, sizeof *(vec)->items, compare) : (void)0)

#define VEC_FIND(vec, key, compare)                                                     \
    ((__typeof__((vec)->items))((vec)->count ? bsearch(key, (vec)->items, (vec)->count, \
                                                       sizeof *(vec)->items, compare)   \
                                             : NULL))

#define VEC_FREE(vec) (free((vec)->items), (vec)->items = NULL, (vec)->count = (vec)->capacity = 0)
/* NOLINTEND(bugprone-macro-parentheses,bugprone-sizeof-expression) */

void *vec_push(void *items_pointer, size_t *count, size_t *capacity, size_t item_size);

#endif
