#include "cas/packer.h"

#define PACK_SIZE_MIN (512 * KIB)
/* Beyond so much, a write goes past the system's cache. It then neither pushes out what others
 * need, nor pays for fresh pages. */
#define CACHED_BYTES_MAX (256 * MIB)
/* Beyond so much, a remote write thins its hints: rows are dear there, and bulk data is mostly met
 * again in long stretches. */
#define FULLY_HINTED_BYTES_MAX (32 * MIB)
#define LOCAL_IN_FLIGHT_MAX 3 /* one gets its row, one is written and one is synced */
/* Each blob write has a copy in librados. The other packs in flight meanwhile get their rows. */
#define BLOB_WRITES_MAX 4

static struct new_pack *pack_at(struct packer *packer, size_t after_oldest)
{
    return &packer->packs[(packer->oldest + after_oldest) % COUNT_OF(packer->packs)];
}

static struct new_pack *open_pack(struct packer *packer)
{
    return pack_at(packer, packer->settling + packer->in_flight);
}

static int land_first_in_flight(struct packer *packer)
{
    struct new_pack *pack = pack_at(packer, packer->settling);
    int rc = pool_wait(packer->cas->waiters, &pack->writing);
    packer->in_flight--;
    packer->settling++;
    packer->stored_bytes += pack->image.size;
    buf_clear(&pack->image);
    packer->spares[packer->spare_count++] = pack->image;
    pack->image = (struct buf){0};
    return rc;
}

static int retire_oldest(struct packer *packer)
{
    struct new_pack *pack = pack_at(packer, 0);
    int rc = pool_wait(packer->cas->waiters, &pack->settling);
    packer->oldest = (packer->oldest + 1) % COUNT_OF(packer->packs);
    packer->settling--;
    new_pack_clear(pack);
    return rc;
}

static bool goes_past_cache(const struct packer *packer)
{
    return packer->sent_bytes > CACHED_BYTES_MAX && !backend_traits(packer->cas->backend).remote;
}

static void launch(struct packer *packer, struct new_pack *pack)
{
    bool is_bulk = packer->sent_bytes >= FULLY_HINTED_BYTES_MAX && (packer->flags & PACK_SHARED) &&
                   backend_traits(packer->cas->backend).remote;
    pack->cas = packer->cas;
    pack->domain = packer->domain;
    pack->storage_class = packer->storage_class;
    pack->blob_writes = &packer->blob_writes;
    pack->flags = packer->flags | (is_bulk ? PACK_THINNED : 0);
    pack->uncached = goes_past_cache(packer);
    packer->sent_bytes += pack->image.size;
    packer->in_flight++;
    new_pack_launch(pack);
}

/* Sends the open pack off, and waits until at most so many are in flight, and under way in all. */
static int send_open(struct packer *packer, size_t in_flight, size_t under_way)
{
    struct pool *waiters = packer->cas->waiters;
    struct error error = {0};
    open_pack(packer)->is_awaited = !in_flight;
    if (open_pack(packer)->toc.chunks.count)
        launch(packer, open_pack(packer));
    while (
        packer->in_flight > in_flight ||
        (packer->in_flight && pool_is_done(waiters, &pack_at(packer, packer->settling)->writing)))
        error_keep(&error, land_first_in_flight(packer));
    while (packer->settling && (packer->settling + packer->in_flight > under_way ||
                                pool_is_done(waiters, &pack_at(packer, 0)->settling)))
        error_keep(&error, retire_oldest(packer));
    while (packer->spare_count && packer->spare_count + packer->in_flight > in_flight + 1)
        buf_free(&packer->spares[--packer->spare_count]);
    return error_raise(&error);
}

/* For an empty pack. A spare saves page faults, and all the room at once saves copying. */
static int make_room(struct packer *packer, struct buf *image, size_t size)
{
    if (!image->data && packer->spare_count)
        *image = packer->spares[--packer->spare_count];
    if (!goes_past_cache(packer))
        return buf_reserve(image, size) ? 0 : fail_memory();
    if (image->capacity >= size && (uintptr_t)image->data % BLOB_PAGE == 0)
        return 0;
    buf_free(image);
    size += BLOB_PAGE - size % BLOB_PAGE;
    image->data = aligned_alloc(BLOB_PAGE, size);
    image->capacity = image->data ? size : 0;
    return image->data ? 0 : fail_memory();
}

void packer_start(struct packer *packer)
{
    sem_init(&packer->blob_writes, 0, BLOB_WRITES_MAX);
}

int packer_add_frames(struct packer *packer, const struct segment *segment, size_t memory,
                      uint16_t *first_frame)
{
    size_t target = min_u64(max_u64(memory / 2, PACK_SIZE_MIN), PACK_SIZE);
    size_t room = target + target / 16;
    struct new_pack *pack = open_pack(packer);
    size_t new_chunks = 0;
    VEC_EACH (chunk, &segment->chunks)
        new_chunks += chunk_is_new(chunk);
    if (!new_chunks)
        return 0;
    if (pack->toc.chunks.count + new_chunks > PACK_CHUNKS_MAX ||
        pack->image.size + framer_size(&segment->framer) > room ||
        pack->plain_bytes >= packer->plain_max) {
        size_t others = memory / target ? memory / target - 1 : 0;
        bool remote = backend_traits(packer->cas->backend).remote;
        size_t most = remote ? PACKS_IN_FLIGHT_MAX : LOCAL_IN_FLIGHT_MAX;
        int rc = send_open(packer, min_u64(others, most), PACKS_UNDER_WAY_MAX);
        if (rc)
            return rc;
        pack = open_pack(packer);
    }
    while (!pack->id)
        pack->id = packer->next_id++;
    if (segment->number && !pack->image.size &&
        make_room(packer, &pack->image, room + room / 32) < 0)
        return -ENOMEM;
    *first_frame = (uint16_t)pack->toc.frames.count;
    return framer_write(&segment->framer, &pack->image, &pack->toc);
}

int packer_add_chunk(struct packer *packer, uint16_t first_frame, struct chunk *chunk)
{
    struct new_pack *pack = open_pack(packer);
    struct toc_chunk entry = chunk->entry;
    entry.frame += first_frame;
    chunk->address = (struct address){pack->id, (uint32_t)pack->toc.chunks.count};
    pack->plain_bytes += entry.size;
    if (chunk->collides)
        ordinals_add(&pack->colliding, chunk->address.ordinal);
    return toc_add_chunk(&pack->toc, &entry, chunk->bases);
}

int packer_hold(struct packer *packer, struct holder *holder, struct address address)
{
    return hold_list_add(&open_pack(packer)->holds, holder, address);
}

int packer_finish(struct packer *packer)
{
    return send_open(packer, 0, 0);
}

void packer_free(struct packer *packer)
{
    for (size_t i = 0; i < COUNT_OF(packer->packs); i++) {
        struct new_pack *pack = &packer->packs[i];
        if (pack->cas) {
            (void)pool_wait(packer->cas->waiters, &pack->writing);
            (void)pool_wait(packer->cas->waiters, &pack->settling);
        }
        new_pack_clear(pack);
    }
    while (packer->spare_count)
        buf_free(&packer->spares[--packer->spare_count]);
    sem_destroy(&packer->blob_writes);
}
