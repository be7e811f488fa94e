#include "cas/recent.h"

#include <string.h>

#define WINDOW 64        /* segments */
#define VERIFY_WINDOW 10 /* enough to reach the packs that are durable */
#define SLOTS (WINDOW + SEGMENTS_IN_FLIGHT_MAX + 1)
#define INDEX_SIZE 32768
#define PROBES 4

struct remembered {
    struct fingerprint fingerprint;
    uint32_t size; /* 0 if the chunk was not new */
    uint32_t at;   /* in the slot's bytes */
    struct address address;
};

struct slot {
    struct remembered *chunks;
    size_t count;
    struct buf bytes;
};

struct recent {
    bool verify;
    uint32_t window;
    struct slot slots[SLOTS];
    /* Lossy: the low bits of a segment's number, then an index + 1. What it names is compared. */
    uint32_t index[INDEX_SIZE];
};

int recent_create(bool verify, struct recent **recent)
{
    *recent = calloc(1, sizeof **recent);
    if (!*recent)
        return fail_memory();
    (*recent)->verify = verify;
    (*recent)->window = verify ? VERIFY_WINDOW : WINDOW;
    return 0;
}

void recent_destroy(struct recent *recent)
{
    for (size_t i = 0; recent && i < SLOTS; i++) {
        free(recent->slots[i].chunks);
        buf_free(&recent->slots[i].bytes);
    }
    free(recent);
}

static uint32_t index_entry(struct twin chunk)
{
    return (uint32_t)chunk.segment << 16 | (chunk.index + 1);
}

/* False if the entry is empty or too old. */
static bool resolve(const struct recent *recent, uint32_t entry, uint64_t now, struct twin *chunk)
{
    uint32_t age = (uint16_t)(now - (entry >> 16));
    *chunk = (struct twin){now - age, (entry & 0xffff) - 1};
    return entry && age < recent->window && age <= now &&
           chunk->index < recent->slots[chunk->segment % SLOTS].count;
}

/* Returns where the chunk belongs in the index, or NULL if it is a twin. */
static uint32_t *find_twin(struct recent *recent, uint64_t now, struct chunk *chunk)
{
    size_t home = mix_u64(load_u64(chunk->entry.fingerprint.bytes) + chunk->entry.size);
    uint32_t *room = &recent->index[home % INDEX_SIZE];
    for (size_t probe = PROBES; probe--;) {
        uint32_t *entry = &recent->index[(home + probe) % INDEX_SIZE];
        struct twin twin;
        if (!resolve(recent, *entry, now, &twin)) {
            room = entry;
            continue;
        }
        const struct slot *slot = &recent->slots[twin.segment % SLOTS];
        const struct remembered *other = &slot->chunks[twin.index];
        if (other->size != chunk->entry.size ||
            memcmp(&other->fingerprint, &chunk->entry.fingerprint, sizeof other->fingerprint) != 0)
            continue;
        if (!recent->verify ||
            memcmp(slot->bytes.data + other->at, chunk->bytes, other->size) == 0) {
            chunk->fate = FATE_TWIN;
            chunk->twin = twin;
            return NULL;
        }
        chunk->collides = true;
    }
    return room;
}

int recent_match(struct recent *recent, struct segment *segment)
{
    uint64_t now = segment->number;
    struct slot *slot = &recent->slots[now % SLOTS];
    if (now >= recent->window)
        buf_free(&recent->slots[(now - recent->window) % SLOTS].bytes);
    free(slot->chunks);
    slot->chunks = calloc(segment->chunks.count + 1, sizeof *slot->chunks);
    slot->count = slot->chunks ? segment->chunks.count : 0;
    if (!slot->chunks)
        return fail_memory();

    for (uint32_t i = 0; i < slot->count; i++) {
        struct chunk *chunk = &segment->chunks.items[i];
        uint32_t *room = chunk->fate == FATE_FRESH ? find_twin(recent, now, chunk) : NULL;
        if (!room)
            continue;
        slot->chunks[i] = (struct remembered){chunk->entry.fingerprint, chunk->entry.size,
                                              (uint32_t)slot->bytes.size};
        if (recent->verify)
            buf_put(&slot->bytes, chunk_bytes(chunk));
        if (slot->bytes.failed)
            return fail_memory();
        *room = index_entry((struct twin){now, i});
    }
    return 0;
}

void recent_place(struct recent *recent, struct twin chunk, struct address address)
{
    recent->slots[chunk.segment % SLOTS].chunks[chunk.index].address = address;
}

struct address recent_address(const struct recent *recent, struct twin chunk)
{
    return recent->slots[chunk.segment % SLOTS].chunks[chunk.index].address;
}
