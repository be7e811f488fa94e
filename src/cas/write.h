/*
 * Storing bytes. The result is a recipe: a short byte string, usually 25 to 100 bytes and at most
 * RECIPE_MAX, that the caller keeps as it is. It shows no content, so it needs no encryption.
 *
 * Invariant 1. When a recipe is returned, all that it names is durable, and held by the holder.
 */
#ifndef HAPAX_CAS_WRITE_H
#define HAPAX_CAS_WRITE_H

#include "cas/domain.h"
#include "cas/holder.h"

#define RECIPE_MAX 2048

enum write_mode {
    WRITE_SHARED, /* cut by content, matched against the domain, and open to later matches */
    WRITE_LOCAL,  /* compressed; matches nothing and leaves no hints */
    WRITE_HOT,    /* local, in small plain chunks that can be read and freed one by one */
};

struct write_options {
    const struct domain *domain;
    const struct storage_class *storage_class;
    enum write_mode mode;
    bool verify;  /* compare the bytes of every match, even if the domain does not ask for it */
    bool is_late; /* the stream lies deep within a long one, as a later part of an upload does */
};

/* A stream of any length, by one thread at a time. The work overlaps on all cores. A short one
 * shares a pack with others that finish at the same time. A holder may write many streams. */
struct cas_writer;

int cas_writer_open(struct cas *cas, const struct write_options *options, struct holder *holder,
                    struct cas_writer **writer);
int cas_write(struct cas_writer *writer, struct slice bytes);
int cas_write_zeros(struct cas_writer *writer, uint64_t size); /* in about constant time */
/* Appends the recipe. stored_bytes is what the stream added to packs. */
int cas_writer_finish(struct cas_writer *writer, struct buf *recipe, uint64_t *stored_bytes);
void cas_writer_close(struct cas_writer *writer); /* accepts NULL; before its holder is closed */

struct whole_write {
    struct holder *holder;
    struct slice bytes;
    struct buf recipe; /* appended to; the caller frees it */
    uint64_t stored_bytes;
};

/* Many streams that are in memory whole. Short ones share look-ups, frames and packs. */
int cas_write_many(struct cas *cas, const struct write_options *options, struct whole_write *writes,
                   size_t count);

/* Part of the bytes that a recipe stands for. */
struct recipe_range {
    struct slice recipe;
    uint64_t offset;
    uint64_t size;
};

/* Holds all that reading the ranges needs, and moves no data. EAGAIN if some of it cannot be held
 * because it is being freed, damaged or crowded: read it, and store it afresh. */
int cas_hold(struct cas *cas, const struct domain *domain, const struct recipe_range *ranges,
             size_t count, struct holder *holder);

#endif
