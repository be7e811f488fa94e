#include "sidecar.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    RING_BYTES = 4 << 20,
    STEP_BYTES = 256 << 10
};

/* The bytes from `done` to `given` are the thread's, and the rest of the ring is the caller's. */
struct sidecar {
    struct hapax_checksum *checksum;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t moved; /* only one of the two sides can be waiting */
    uint64_t given;
    uint64_t done;
    bool ended;
    bool failed;
    char ring[];
};

static size_t least(uint64_t one, uint64_t other)
{
    return (size_t)(one < other ? one : other);
}

static void *run(void *context)
{
    struct sidecar *sidecar = context;
    pthread_mutex_lock(&sidecar->lock);
    while (!sidecar->ended || sidecar->done < sidecar->given) {
        size_t size = least(sidecar->given - sidecar->done, STEP_BYTES);
        if (size < STEP_BYTES && !sidecar->ended) {
            pthread_cond_wait(&sidecar->moved, &sidecar->lock);
            continue;
        }
        pthread_mutex_unlock(&sidecar->lock);
        if (hapax_checksum_update(sidecar->checksum, sidecar->ring + sidecar->done % RING_BYTES,
                                  size))
            sidecar->failed = true;
        pthread_mutex_lock(&sidecar->lock);
        sidecar->done += size;
        pthread_cond_signal(&sidecar->moved);
    }
    pthread_mutex_unlock(&sidecar->lock);
    return NULL;
}

static void release(struct sidecar *sidecar)
{
    pthread_cond_destroy(&sidecar->moved);
    pthread_mutex_destroy(&sidecar->lock);
    free(sidecar);
}

struct sidecar *sidecar_start(struct hapax_checksum *checksum)
{
    struct sidecar *sidecar = malloc(sizeof *sidecar + RING_BYTES);
    if (!sidecar)
        return NULL;
    *sidecar = (struct sidecar){checksum};
    pthread_mutex_init(&sidecar->lock, NULL);
    pthread_cond_init(&sidecar->moved, NULL);
    if (!pthread_create(&sidecar->thread, NULL, run, sidecar))
        return sidecar;
    release(sidecar);
    return NULL;
}

void sidecar_take(struct sidecar *sidecar, const char *bytes, size_t size)
{
    pthread_mutex_lock(&sidecar->lock);
    while (size) {
        size_t at = sidecar->given % RING_BYTES;
        size_t room = least(RING_BYTES - at, RING_BYTES - (sidecar->given - sidecar->done));
        size_t piece = least(size, room);
        if (!piece) {
            pthread_cond_wait(&sidecar->moved, &sidecar->lock);
            continue;
        }
        pthread_mutex_unlock(&sidecar->lock);
        memcpy(sidecar->ring + at, bytes, piece);
        bytes += piece;
        size -= piece;
        pthread_mutex_lock(&sidecar->lock);
        sidecar->given += piece;
        if (sidecar->given - sidecar->done >= STEP_BYTES)
            pthread_cond_signal(&sidecar->moved);
    }
    pthread_mutex_unlock(&sidecar->lock);
}

bool sidecar_finish(struct sidecar *sidecar)
{
    pthread_mutex_lock(&sidecar->lock);
    sidecar->ended = true;
    pthread_cond_signal(&sidecar->moved);
    pthread_mutex_unlock(&sidecar->lock);
    pthread_join(sidecar->thread, NULL);
    bool worked = !sidecar->failed;
    release(sidecar);
    return worked;
}
