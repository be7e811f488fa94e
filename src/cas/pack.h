/* Packs in memory: a row and a table of contents, as they were at one moment. */
#ifndef HAPAX_CAS_PACK_H
#define HAPAX_CAS_PACK_H

#include "base/cache.h"
#include "cas/toc.h"

struct pack {
    struct cache_item item;
    uint64_t id;
    struct pack_row row;
    struct toc toc;
    const struct domain *domain;
    const struct storage_class *storage_class;
    bool toc_row_lost; /* the table of contents had to be read from the blob */
};

/* Makes a pack of a row and a table of contents, which it takes over, and caches it. */
int pack_adopt(struct cas *cas, uint64_t id, const struct pack_row *row, struct toc *toc,
               struct pack **pack);
void pack_release(struct pack *pack);           /* accepts NULL */
void pack_forget(struct cas *cas, uint64_t id); /* drops it from the cache */

/* Whether a new write may match a chunk, or take it as a base. */
static inline bool pack_can_share(const struct pack *pack, uint32_t ordinal)
{
    return pack_row_is_open(&pack->row, ordinal) &&
           toc_has_bytes(&pack->toc, &pack->toc.chunks.items[ordinal]);
}

/* The packs that one piece of work uses. They stay valid until the set is freed. */
struct pack_set {
    struct cas *cas;
    const struct domain *domain; /* if set, a pack of another domain counts as damaged */
    bool uncached;               /* read everything from the backend */
    VEC(struct pack_slot) slots; /* by id */
    VEC(struct pack *) replaced;
};

struct pack_slot {
    uint64_t id;
    struct pack *pack;
    int status;   /* 0; ESTALE if it is gone or not yet durable; EBADMSG; or PACK_WANTED */
    bool indexed; /* in the hint cache, by this piece of work */
};

#define PACK_WANTED 1

void pack_set_free(struct pack_set *set);

/* Notes a pack for the next load, so that many come in one round trip. */
int pack_set_want(struct pack_set *set, uint64_t id);
int pack_set_load(struct pack_set *set);

/* NULL if the pack was never wanted. The slot moves when another is. */
struct pack_slot *pack_set_slot(struct pack_set *set, uint64_t id);

/* Loads it if need be. ESTALE, EBADMSG. */
int pack_set_get(struct pack_set *set, uint64_t id, const struct pack **pack);

/* Also checks that the pack has such an ordinal. */
int pack_set_chunk(struct pack_set *set, struct address address, const struct pack **pack,
                   const struct toc_chunk **chunk);

/* Reads every pack's row again, and says whether any has another blob now, or is gone. */
int pack_set_refresh(struct pack_set *set, bool *moved);

/* Whether an error is about a chunk, and not about the backend or the process. */
static inline bool is_lost(int rc)
{
    return rc == -ESTALE || rc == -EBADMSG;
}

/* Reads part of a pack's blob, from the pack's start. A missing blob is EBADMSG. */
int pack_read_blob(struct cas *cas, const struct pack *pack, uint32_t offset, size_t size,
                   struct buf *out);

#endif
