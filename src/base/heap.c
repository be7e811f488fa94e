#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/bytes.h"
#include "base/wait.h"
#include "hapax/store.h"

#define HEAP_SIZE (256 * MIB)
#define HUGE_PAGE (2 * MIB)
#define MAPPED_FROM (32 * MIB) /* the most that glibc allows */
#define TRIM_EVERY_US 10000000

/* Left alone, glibc maps and unmaps large buffers and gives each thread a heap, and a put then
 * spends up to a third of its time in page faults. */
void hapax_tune_heap(void)
{
#ifdef M_ARENA_MAX
    if (!mallopt(M_ARENA_MAX, 1) || !mallopt(M_MMAP_THRESHOLD, MAPPED_FROM) ||
        !mallopt(M_TRIM_THRESHOLD, HEAP_SIZE + 64 * MIB) || !mallopt(M_TOP_PAD, HEAP_SIZE))
        return;
    /* This grows the heap by the pad. Its start keeps small pages, for short commands. */
    char *start = malloc(MIB);
    if (start)
        madvise(start + MIB + (HUGE_PAGE - (uintptr_t)(start + MIB) % HUGE_PAGE),
                HEAP_SIZE - HUGE_PAGE, MADV_HUGEPAGE);
    free(start);
    mallopt(M_TOP_PAD, HUGE_PAGE);
#endif
}

void hapax_trim_heap(void)
{
#ifdef M_ARENA_MAX
    static _Atomic uint64_t due_us;
    uint64_t due = due_us, now = steady_us();
    /* The first call only starts the clock. */
    if (now >= due && atomic_compare_exchange_strong(&due_us, &due, now + TRIM_EVERY_US) && due)
        malloc_trim(0);
#endif
}
