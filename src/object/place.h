/* Where an object's bytes go, and putting bytes that are stored already under another holder. */
#ifndef HAPAX_OBJECT_PLACE_H
#define HAPAX_OBJECT_PLACE_H

#include "object/change.h"

/* Called before each window that is copied. What it returns other than 0 ends the copy. */
struct pacer {
    int (*pace)(struct pacer *pacer, uint64_t bytes);
};

struct placement {
    struct write_options write;
    uint32_t storage_class; /* the object's; its chunked data may go to another */
    bool may_share;
    struct pacer *pacer; /* or NULL */
};

/* For content whose domain, class and is_unshared are set. bucket may be NULL. ENOKEY. */
int placement_for(struct cas *cas, const struct bucket *bucket, const struct content *content,
                  bool verify, struct placement *placement);
/* Changes the mode, and the class that goes with it. */
int placement_set_mode(struct cas *cas, const struct bucket *bucket, enum write_mode mode,
                       struct placement *placement);

bool entry_may_share(const struct entry *entry);
int check_may_share(const struct entry *entry); /* ENOTSUP */

/* All of a recipe that a holder has just written. */
struct extent extent_written(const struct placement *placement, const struct holder *holder,
                             struct slice recipe, uint64_t size);

/* Bytes in memory as one extent, which lasts as long as the scope. */
int place_bytes(struct scope *scope, const struct placement *placement, struct holder *holder,
                struct slice bytes, struct extent *extent, uint64_t *stored_bytes);

/* By recipe, then offset. */
int ranges_compare(const void *left, const void *right);
/* Grows a range over the next, if that starts within it or at its end. */
bool range_absorb(struct recipe_range *range, const struct recipe_range *next);

/* Holds what the extents name, and makes them name the holder. EAGAIN; they are then unchanged. */
int place_hold(struct scope *scope, const struct domain *domain, struct holder *holder,
               extent_list *extents);

/* Reads the extents and stores their bytes as one. ESTALE if some are gone. */
int place_afresh(struct scope *scope, const struct domain *from, const extent_list *extents,
                 const struct placement *to, struct holder *holder, struct extent *extent,
                 uint64_t *stored_bytes);

/* Holds them if both placements allow it and that works, and else replaces them by one stored
 * afresh. */
int place_extents(struct scope *scope, const struct placement *from, const struct placement *to,
                  struct holder *holder, extent_list *extents, uint64_t *stored_bytes);

/* Equal for lists that name the same bytes of the same recipes. */
uint64_t extents_lineage(const extent_list *extents);

/* Leaves each extent its best side, as the chunked one: what is shared is no one object's own. */
void extents_as_chunked(extent_list *extents);

/* If the content is tiny, stores its data under a holder that the change publishes, and gives it a
 * manifest. Its secret is the caller's to close again. */
int unpack_tiny(struct change *change, const struct entry *where, const struct placement *placement,
                struct slice data, struct content *content);

#endif
