/*
 * The inside of a disk. One lock guards all that changes, and is never held across a call into the
 * store. Overlays are numbered in the order that they were filled.
 *
 * 1. The disk's content is the object's, with the overlays from `retired` to `filling` on top.
 * 2. Two overlays that share a byte reach the store in order. An overlay retires only once it and
 *    all before it are durable; one that fails is kept, and tried again.
 * 3. An overlay stays in its place until every load that began before it retired has ended. So
 *    whatever state of the object a load saw, the overlays turn it into the present one.
 * 4. The cache and the windows that are ready hold the present content: each write patches them.
 * 5. Once the disk is fenced it serves nothing, since what it remembers may be out of date.
 */
#ifndef HAPAX_NBD_STATE_H
#define HAPAX_NBD_STATE_H

#include <errno.h>
#include <pthread.h>

#include "block_cache.h"
#include "disk.h"
#include "overlay.h"

#define OVERLAYS 4
#define WRITERS 2
#define WINDOWS 16
#define WINDOW_SIZE MIB
#define PREFETCHERS 4
#define STREAMS 4
#define CACHED_READS 64
#define TICK_MS 1000

/* A read of the store that is under way. */
struct load {
    uint64_t first_overlay;
    struct load *next;
};

struct window {
    enum {
        WINDOW_EMPTY,
        WINDOW_QUEUED,
        WINDOW_LOADING,
        WINDOW_READY,
    } state;
    struct range range;
    uint64_t used;
};

/* Reads that follow one another. */
struct stream {
    uint64_t next;
    uint64_t length;
    uint64_t used;
};

struct read_ahead {
    struct window windows[WINDOWS];
    struct stream streams[STREAMS];
    uint64_t clock;
    pthread_cond_t queued;
    pthread_cond_t loaded;
};

struct write_back {
    struct overlay overlays[OVERLAYS];
    bool is_durable[OVERLAYS];
    uint64_t retired, started, filling; /* each at most the next */
    uint64_t wanted;                    /* overlays below this should be written now */
    uint64_t nudges;                    /* each has a failed overlay tried again */
    uint64_t failures;
    int error; /* of the last failure */
    pthread_cond_t work;
    pthread_cond_t progress;
};

struct disk {
    /* These do not change once it is open. */
    struct hapax_store *store;
    struct disk_options options;
    struct hapax_edit_options edit;
    char version[HAPAX_ID_MAX + 1]; /* that it was opened at */
    uint64_t size;
    pthread_t threads[WRITERS + PREFETCHERS + 1];
    size_t thread_count;

    pthread_mutex_t lock;
    pthread_cond_t stopped;
    bool is_stopping;
    bool is_fenced;
    struct write_back write;
    struct read_ahead ahead;
    struct block_cache cache;
    struct load *loads;
    unsigned readers;                         /* calls of disk_read that are under way */
    struct range cached_reads[CACHED_READS];  /* that the hit sets have yet to hear of */
    char written[OVERLAYS][HAPAX_ID_MAX + 1]; /* the versions that the last overlays made */
};

/* Logs the message after the disk's name, and returns rc. */
int disk_fail(const struct disk_options *options, int rc, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The bodies of its threads. */
void *write_back_run(void *argument);
void *read_ahead_run(void *argument);
void *watch_run(void *argument);

/* The rest are called with the lock. Those marked so let go of it for a while. */

static inline struct overlay *overlay_at(struct disk *disk, uint64_t number)
{
    return &disk->write.overlays[number % OVERLAYS];
}

void disk_set_fenced(struct disk *disk);
int disk_check_fence(const struct disk *disk);

/* Has all that is in the buffer written soon, and returns the overlay that follows it. */
uint64_t write_back_start(struct disk *disk);
int write_back_all(struct disk *disk); /* lets go */
bool is_buffered(struct disk *disk, uint64_t offset, uint64_t size);

/* Fills the range with the present content. It logs nothing; the library has the message. */
int load_range(struct disk *disk, struct range range); /* lets go */

/* Takes note of a read, and returns whether it is part of a stream. */
bool read_ahead_note(struct disk *disk, uint64_t offset, uint64_t size);
/* Serves what it can from the front of the range, and returns the rest. */
struct range read_ahead_serve(struct disk *disk, struct range range); /* lets go */
void read_ahead_patch(struct disk *disk, const struct hapax_edit *write);

#endif
