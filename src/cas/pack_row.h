/* The pack table. All rows about one pack lie in its shard, so one batch can change them. */
#ifndef HAPAX_CAS_PACK_ROW_H
#define HAPAX_CAS_PACK_ROW_H

#include "cas/cas.h"
#include "cas/ordinals.h"

#define PACK_SIZE (8 * MIB)
#define PACK_SMALL_SIZE MIB /* a blob below this is merged with others */

/* So many consecutive ids share a shard. */
#define PACKS_IN_A_ROW 8

/* The first byte of a key; an id follows. */
enum pack_table_row {
    ROW_BLOB = 'B',       /* a blob's record, in the shard of the blob's id */
    ROW_REWRITE = 'C',    /* this pack may be worth compacting */
    ROW_BLOB_CHECK = 'G', /* this blob may have lost its last user */
    ROW_HOLD = 'H',
    ROW_MERGE = 'M',    /* this pack's blob is small */
    ROW_NARROWED = 'N', /* a hold on this pack gave way to a smaller one */
    ROW_PACK = 'P',
    ROW_SWEEP = 'S', /* when gc last looked at everything; id 0 */
    ROW_TOC = 'T',   /* a second copy of the table of contents */
};

/* The values of a ROW_REWRITE or ROW_MERGE. */
#define REWRITE_MAYBE slice_of_text("?")
#define REWRITE_NEEDED slice_of_text("!")

struct id_key {
    uint8_t bytes[9];
};

#define KEY_SLICE(key) SLICE((key).bytes, sizeof(key).bytes)

struct id_key id_key(uint8_t kind, uint64_t id);
void id_row_set(enum pack_table_row kind, uint64_t id, struct slice value, struct batch *batch);
void id_row_remove(enum pack_table_row kind, uint64_t id, struct batch *batch);
struct shard pack_shard(const struct cas *cas, uint64_t id);

/* For upkeep: it is let through on a full disk, and harmless if repeated or lost in a power cut. */
#define BATCH_UPKEEP (BATCH_FREES | BATCH_REPEATABLE | BATCH_LAZY)

int apply_and_free(struct cas *cas, struct batch *batch);

/* Removes a request to gc that has been served. One that was made again meanwhile stays. */
int request_remove(struct cas *cas, struct shard shard, struct slice key, struct slice served);

/* Walks the rows of one kind in every shard. value lasts for the call. */
typedef int pack_table_fn(void *context, struct shard shard, uint64_t id, struct slice value);
int pack_table_each(struct cas *cas, enum pack_table_row kind, pack_table_fn *each, void *context);

/* The ids of all packs. */
int pack_table_ids(struct cas *cas, struct id_list *ids);

enum pack_flags {
    PACK_DURABLE = 1,      /* its blob is written; until then only its writers hold it */
    PACK_SHARED = 2,       /* it has hints, and a ROW_TOC */
    PACK_CROWDED = 4,      /* it takes no more holds */
    PACK_RECOMPRESSED = 8, /* at the strong level */
    PACK_HOT = 16,         /* in small plain frames */
    PACK_THINNED = 32,     /* the table has few of its hints */
    PACK_FLAGS_ALL = 63,
};

/* What the chunks in a pack's frames would take in full, and what they take. */
struct pack_sizes {
    uint64_t plain;
    uint64_t plain_stored;
    uint64_t delta;
    uint64_t delta_stored;
};

struct pack_row {
    uint64_t revision; /* new at each change; 0 stands for a pack that is not there */
    uint32_t flags;
    uint32_t domain_id;
    uint32_t class_id;
    uint64_t blob;
    uint32_t offset; /* of the pack in the blob: its frames, then its table of contents */
    uint32_t frames_size;
    uint32_t toc_size;
    uint32_t chunk_count;
    uint32_t stored_count; /* chunks that are in frames, dead or not */
    struct pack_sizes sizes;
    struct ordinals dead;    /* condemned, for good */
    struct ordinals closing; /* gc is about to condemn them */
    struct ordinals damaged;
};

/* The encoding has one form, so a decoded row can be guarded on. */
void pack_row_encode(const struct pack_row *row, struct buf *out);
int pack_row_decode(struct slice value, struct pack_row *row); /* empty gives revision 0 */
int pack_row_read(struct cas *cas, uint64_t id, struct pack_row *row);

void pack_row_guard(uint64_t id, const struct pack_row *row, struct batch *batch);
/* Guards on `before`, and sets *after with a new revision. */
void pack_row_replace(struct cas *cas, uint64_t id, const struct pack_row *before,
                      struct pack_row *after, struct batch *batch);

/* Reads, changes and writes the row until no one else gets between. `change` returns false to
 * leave it as it is, and is not called for a pack that is gone. */
int pack_row_update(struct cas *cas, uint64_t id, bool (*change)(void *context, struct pack_row *),
                    void *context);

struct ordinals pack_row_live(const struct pack_row *row);

/* The ordinals on which a new hold is allowed. */
struct ordinals pack_row_open(const struct pack_row *row);
bool pack_row_is_open(const struct pack_row *row, uint32_t ordinal);

#endif
