/* An object by regions of HAPAX_REGION_SIZE bytes, as the tiering agent sees it. */
#ifndef HAPAX_OBJECT_REGIONS_H
#define HAPAX_OBJECT_REGIONS_H

#include "object/place.h"

#define REGIONS_AT_ONCE 256

struct regions {
    uint64_t first;
    size_t count; /* 0 at the end */
    struct usage usage[REGIONS_AT_ONCE];
};

/* Goes on to the next regions that are not one hole. Zero *regions to start. */
int regions_next(struct hapax_store *store, const struct hapax_name *name, struct regions *regions);

enum region_move {
    REGION_FLUSH,
    REGION_EVICT, /* what is flushed */
    REGION_PROMOTE,
};

/* Like the tier operations, but it counts as no use, and leaves a redirect alone. */
int regions_move(struct hapax_store *store, const struct hapax_name *name, enum region_move kind,
                 uint64_t first, uint64_t count, struct pacer *pacer);

/* Counts a read without making it. */
int regions_touch(struct hapax_store *store, const struct hapax_name *name, uint64_t offset,
                  uint64_t size);

#endif
