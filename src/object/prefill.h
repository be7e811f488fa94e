/*
 * Reading straight into the pages of a file. Writes to one file take turns in the kernel, but its
 * mapped pages can be filled by many threads at once.
 *
 * Each byte of the file is right or zero whenever no window of it is mapped, so the caller may
 * write any part again, or skip it as a hole.
 */
#ifndef HAPAX_OBJECT_PREFILL_H
#define HAPAX_OBJECT_PREFILL_H

#include <sys/mman.h>

#include "base/bytes.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* since Linux 5.14 */
#endif

/* A zeroed one reserves nothing. */
struct prefill {
    bool is_open, is_on;
    int fd;              /* its own, so that the caller's number cannot come to mean another file */
    uint64_t origin;     /* the object's offset at the start of the file */
    uint64_t size;       /* that the file will have */
    uint64_t extent;     /* the file is at least so long */
    unsigned dense_run;  /* windows since the last with a hole */
    unsigned costly_run; /* windows in a row that came in small pages */
};

/* One window of the file, of READ_WINDOW bytes. */
struct mapped_window {
    int fd;
    uint64_t at;
    uint8_t *bytes;
    bool was_costly;
};

/* Leaves it closed for a file that would gain nothing. */
int prefill_open(struct prefill *prefill, int fd, uint64_t origin, uint64_t size);
void prefill_close(struct prefill *prefill);

/* These two are called in the order of the windows, by one thread. */
bool prefill_reserve(struct prefill *prefill, uint64_t offset, size_t size,
                     struct mapped_window *window);
void prefill_learn(struct prefill *prefill, const struct mapped_window *window, bool had_holes);

/* Sets `bytes`, or leaves it NULL if the window has to be written in the usual way. */
void mapped_window_open(struct mapped_window *window);
void mapped_window_close(struct mapped_window *window, bool is_right);
void mapped_window_punch(const struct mapped_window *window, size_t at, size_t size);

#endif
