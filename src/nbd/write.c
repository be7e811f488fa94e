/* The write buffer, and the threads that write it back. */
#include <stdio.h>

#include "state.h"

#define PIECE_MAX MIB /* copied at once; no sector is ever split between overlays */

_Static_assert(DISK_BUFFER_MIN / OVERLAYS >= PIECE_MAX, "a piece fits an empty overlay");

/* Goes on to fill the next overlay, if its place is free. */
static bool seal(struct disk *disk)
{
    struct write_back *write = &disk->write;
    uint64_t first = write->retired;
    for (const struct load *load = disk->loads; load; load = load->next)
        first = smaller(first, load->first_overlay);
    if (write->filling + 1 - first >= OVERLAYS)
        return false;
    overlay_clear(overlay_at(disk, ++write->filling));
    pthread_cond_broadcast(&write->work);
    return true;
}

/* Fails if a write-back has failed since there were so many failures. */
static int await_progress(struct disk *disk, uint64_t failures)
{
    struct write_back *write = &disk->write;
    if (write->failures != failures)
        return disk_fail(&disk->options, write->error, "earlier writes are not stored yet");
    pthread_cond_wait(&write->progress, &disk->lock);
    return disk_check_fence(disk);
}

static int buffer_piece(struct disk *disk, const struct hapax_edit *piece)
{
    uint64_t failures = disk->write.failures;
    int rc = disk_check_fence(disk);
    while (rc == 0 && !overlay_add(overlay_at(disk, disk->write.filling), piece))
        rc = seal(disk) ? 0 : await_progress(disk, failures);
    if (rc == 0) {
        block_cache_patch(&disk->cache, piece);
        read_ahead_patch(disk, piece);
    }
    return rc;
}

int disk_write(struct disk *disk, uint64_t offset, uint64_t size, const void *data)
{
    struct hapax_edit piece = {data ? HAPAX_EDIT_WRITE : HAPAX_EDIT_ZERO};
    int rc = disk_is_writable(disk) ? 0 : disk_fail(&disk->options, -EROFS, "it is read-only");
    for (uint64_t done = 0; rc == 0 && done < size; done += piece.size) {
        piece.offset = offset + done;
        piece.size = data ? smaller(size - done, PIECE_MAX - piece.offset % PIECE_MAX) : size;
        piece.data = data ? (const uint8_t *)data + done : NULL;
        pthread_mutex_lock(&disk->lock);
        rc = buffer_piece(disk, &piece);
        pthread_mutex_unlock(&disk->lock);
    }
    return rc;
}

bool is_buffered(struct disk *disk, uint64_t offset, uint64_t size)
{
    for (uint64_t number = disk->write.retired; number <= disk->write.filling; number++) {
        if (overlay_touches(overlay_at(disk, number), offset, size))
            return true;
    }
    return false;
}

uint64_t write_back_start(struct disk *disk)
{
    struct write_back *write = &disk->write;
    write->wanted = write->filling + (overlay_at(disk, write->filling)->count > 0);
    if (write->retired < write->wanted) {
        write->nudges++;
        pthread_cond_broadcast(&write->work);
    }
    return write->wanted;
}

int write_back_all(struct disk *disk)
{
    uint64_t failures = disk->write.failures, wanted = write_back_start(disk);
    int rc = disk_check_fence(disk);
    while (rc == 0 && disk->write.retired < wanted)
        rc = await_progress(disk, failures);
    return rc;
}

int disk_flush(struct disk *disk)
{
    pthread_mutex_lock(&disk->lock);
    int rc = write_back_all(disk);
    pthread_mutex_unlock(&disk->lock);
    return rc;
}

/* Whether the next overlay can be written now. Flushes that come while the store is busy wait
 * together for one edit. */
static bool has_work(struct disk *disk)
{
    struct write_back *write = &disk->write;
    if (write->retired == write->filling && write->filling < write->wanted)
        seal(disk);
    if (write->started == write->filling)
        return false;
    for (uint64_t number = write->retired; number < write->started; number++) {
        if (!write->is_durable[number % OVERLAYS] &&
            overlays_collide(overlay_at(disk, write->started), overlay_at(disk, number)))
            return false;
    }
    return true;
}

static void retire(struct disk *disk, uint64_t number, const char *version)
{
    struct write_back *write = &disk->write;
    snprintf(disk->written[number % OVERLAYS], sizeof *disk->written, "%s", version);
    write->is_durable[number % OVERLAYS] = true;
    while (write->is_durable[write->retired % OVERLAYS])
        write->is_durable[write->retired++ % OVERLAYS] = false;
    pthread_cond_broadcast(&write->work);
}

static int try_overlay(struct disk *disk, uint64_t number)
{
    const struct overlay *overlay = overlay_at(disk, number);
    struct hapax_result result;
    pthread_mutex_unlock(&disk->lock);
    int rc = hapax_edit(disk->store, &disk->options.name, overlay->edits, overlay->count,
                        &disk->edit, &result);
    pthread_mutex_lock(&disk->lock);
    if (rc == 0) {
        retire(disk, number, result.version);
    } else if (hapax_error_reason() == HAPAX_REASON_FENCED ||
               hapax_error_reason() == HAPAX_REASON_NO_BUCKET) {
        disk_set_fenced(disk);
    } else {
        disk->write.failures++;
        disk->write.error = disk_fail(&disk->options, rc, "%s; the writes are kept and tried again",
                                      hapax_error_message());
    }
    pthread_cond_broadcast(&disk->write.progress);
    return rc;
}

static bool is_over(const struct disk *disk)
{
    return disk->is_stopping || disk->is_fenced;
}

static void write_overlay(struct disk *disk, uint64_t number)
{
    while (!is_over(disk) && try_overlay(disk, number) < 0) {
        for (uint64_t nudges = disk->write.nudges; !is_over(disk) && nudges == disk->write.nudges;)
            pthread_cond_wait(&disk->write.work, &disk->lock);
    }
}

void *write_back_run(void *argument)
{
    struct disk *disk = argument;
    pthread_mutex_lock(&disk->lock);
    while (!is_over(disk)) {
        if (has_work(disk))
            write_overlay(disk, disk->write.started++);
        else
            pthread_cond_wait(&disk->write.work, &disk->lock);
    }
    pthread_mutex_unlock(&disk->lock);
    return NULL;
}
