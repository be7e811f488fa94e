/*
 * Moving an object's bytes between local and chunked, on any version or snapshot. No call changes
 * content, version, ETag or date, and each succeeds where there is nothing to do. They are safe in
 * any order and beside any writer. A large object is moved in steps, each of them atomic.
 *
 * if_version may be NULL; a mismatch is ECANCELED (CONDITION). What is never shared, by its
 * bucket's mode or its own wish, is refused with ENOTSUP (NEVER_SHARED).
 */
#ifndef HAPAX_TIER_H
#define HAPAX_TIER_H

#include "object.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Chunks what is only local, and keeps the local bytes. */
int hapax_tier_flush(struct hapax_store *store, const struct hapax_name *name,
                     const char *if_version);

/* Drops the local bytes of a range; 0 and HAPAX_TO_END are all. EINVAL (NOT_FLUSHED) if some are
 * not flushed; ERANGE (BAD_RANGE). */
int hapax_tier_evict(struct hapax_store *store, const struct hapax_name *name, uint64_t offset,
                     uint64_t length, const char *if_version);

/* Drops the local bytes that are flushed, and leaves the others. */
int hapax_tier_evict_flushed(struct hapax_store *store, const struct hapax_name *name,
                             const char *if_version);

/* Makes local what is only chunked, and flushes nothing. A redirect becomes a copy of its target.
 */
int hapax_tier_promote(struct hapax_store *store, const struct hapax_name *name,
                       const char *if_version);

/* Promotes, then drops every mapping to chunks. */
int hapax_tier_unset_manifest(struct hapax_store *store, const struct hapax_name *name,
                              const char *if_version);

/* Maps a range to the same bytes of target, and keeps its local bytes. The mapping does not follow
 * later changes of target. EINVAL for a redirect, another domain, a range past either end, or bytes
 * that differ; ENOTSUP if the range overlaps another mapping. */
int hapax_tier_set_chunk(struct hapax_store *store, const struct hapax_name *name, uint64_t offset,
                         uint64_t length, const struct hapax_name *target, uint64_t target_offset,
                         const char *if_version);

/* Drops the object's own data, and passes its reads and edits on to target's current version. It
 * makes the object if that is missing. A target that is removed lives on, unseen, for its
 * redirects. A snapshot or an old version stays with what target holds now. EINVAL for a redirect,
 * a loop, or an object that is neither empty nor equal to target. */
int hapax_tier_set_redirect(struct hapax_store *store, const struct hapax_name *name,
                            const struct hapax_name *target, const char *if_version);

#ifdef __cplusplus
}
#endif

#endif
