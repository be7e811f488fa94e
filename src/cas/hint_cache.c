#include <string.h>

#include "cas/hint.h"

struct entry {
    uint64_t pack;
    uint32_t tag;
    uint32_t ordinal;
};

/* One cache line. A new entry pushes out the oldest. */
struct line {
    struct entry entries[HINT_WAYS];
};

struct hint_cache {
    pthread_mutex_t lock;
    size_t line_count;
    struct line *lines; /* made when first needed, since a reader needs none */
};

size_t hints_of(const struct toc_chunk *chunk, uint64_t hints[HINTS_PER_CHUNK])
{
    size_t count = 0;
    hints[count++] = mix_u64(load_u64(chunk->fingerprint.bytes) + chunk->size) >> 16;
    for (size_t i = 0; i < FEATURE_COUNT; i += 2) {
        uint64_t pair = (uint64_t)chunk->sketch.of[i] << 16 | chunk->sketch.of[i + 1];
        if (pair)
            hints[count++] = mix_u64((uint64_t)(i + 1) << 32 | pair) >> 16;
    }
    return count;
}

bool hint_is_sampled(uint64_t hint, uint32_t rate)
{
    return (hint & (rate - 1)) == 0;
}

bool hint_is_kept(uint32_t rate, const struct toc_chunk *chunk, size_t index, uint64_t hint)
{
    return chunk->starts || hint_is_sampled(hint, index ? rate * FEATURE_SAMPLING : rate);
}

int hint_cache_create(size_t bytes, struct hint_cache **cache)
{
    struct hint_cache *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->line_count = bytes / sizeof(struct line) + 1;

    pthread_mutex_init(&made->lock, NULL);
    *cache = made;
    return 0;
}

void hint_cache_destroy(struct hint_cache *cache)
{
    if (!cache)
        return;
    pthread_mutex_destroy(&cache->lock);
    free(cache->lines);
    free(cache);
}

static struct entry *line_for(struct hint_cache *cache, struct hint_scope scope, uint64_t hint,
                              uint32_t *tag)
{
    uint64_t hash = mix_u64(hint + mix_u64((uint64_t)scope.domain_id << 32 | scope.class_id));
    *tag = (uint32_t)hash;
    return cache->lines[(hash >> 32) * cache->line_count >> 32].entries;
}

static void add_entry(struct entry *line, struct entry entry)
{
    size_t at = 0;
    while (at < HINT_WAYS - 1 && (line[at].tag != entry.tag || line[at].pack != entry.pack ||
                                  line[at].ordinal != entry.ordinal))
        at++;
    memmove(line + 1, line, at * sizeof *line);
    line[0] = entry;
}

void hint_cache_add(struct hint_cache *cache, const struct pack *pack)
{
    struct hint_scope scope = {pack->row.domain_id, pack->row.class_id};
    pthread_mutex_lock(&cache->lock);
    if (!cache->lines)
        cache->lines = calloc(cache->line_count, sizeof(struct line));
    for (uint32_t ordinal = 0; cache->lines && ordinal < pack->toc.chunks.count; ordinal++) {
        if (ordinals_has(&pack->row.dead, ordinal))
            continue;
        uint64_t hints[HINTS_PER_CHUNK];
        size_t count = hints_of(&pack->toc.chunks.items[ordinal], hints);
        for (size_t i = 0; i < count; i++) {
            uint32_t tag;
            struct entry *line = line_for(cache, scope, hints[i], &tag);
            add_entry(line, (struct entry){pack->id, tag, ordinal});
        }
    }
    pthread_mutex_unlock(&cache->lock);
}

size_t hint_cache_find(struct hint_cache *cache, struct hint_scope scope, uint64_t hint,
                       struct address found[HINT_WAYS])
{
    uint32_t tag;
    size_t count = 0;
    pthread_mutex_lock(&cache->lock);
    const struct entry *line = cache->lines ? line_for(cache, scope, hint, &tag) : NULL;
    for (size_t i = 0; line && i < HINT_WAYS; i++)
        if (line[i].pack && line[i].tag == tag)
            found[count++] = (struct address){line[i].pack, line[i].ordinal};
    pthread_mutex_unlock(&cache->lock);
    return count;
}
