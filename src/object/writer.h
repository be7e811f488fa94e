/*
 * Bytes on their way into a version, a part, an edit or counted content. A short stream stays in
 * memory until its commit. A long one starts a holder where it expects to be published, and is
 * moved in the rare case that this has changed by then.
 */
#ifndef HAPAX_OBJECT_WRITER_H
#define HAPAX_OBJECT_WRITER_H

#include "object/publish.h"

struct writer_kind {
    size_t tiny_max; /* so many bytes need no pack */
    /* Where the bytes would go now. It may give RETRY. */
    int (*locate)(struct scope *scope, struct hapax_writer *writer, struct entry **where,
                  struct placement *placement);
    /* One try at the commit. */
    int (*publish)(struct scope *scope, struct hapax_writer *writer);
};

struct hapax_writer {
    const struct writer_kind *kind;
    struct scope scope;
    struct hapax_name name;
    struct wishes wishes;
    void *context; /* the kind's own */
    bool is_late;  /* as in write_options */

    /* Of all that was written. */
    uint64_t size;
    uint64_t crc;
    bool has_crc;
    uint64_t md5_max; /* the MD5 is kept up to this size */
    struct hapax_checksum *md5;
    struct hasher *hasher; /* or NULL */
    struct slice etag;     /* set when the commit starts, unless the caller brings one */

    /* The bytes are in one of these. */
    struct buf buffer;
    struct cas_writer *stream;
    extent_list extents;
    bool is_buffered;
    struct placement placement; /* of stream or extents */
    struct open_holder holder;  /* none while the extents are another object's */
    uint64_t stored_bytes;

    const struct hapax_commit *commit;
    struct hapax_result *result;
    struct error error;
    bool is_finished;
};

/* name may be NULL. The context is `context_size` zeroed bytes. */
int writer_create(struct hapax_store *store, const struct writer_kind *kind,
                  const struct hapax_name *name, size_t context_size, struct hapax_writer **writer);
/* Closes *writer if rc is an error or memory ran out, and returns that. */
int writer_opened(struct hapax_writer **writer, int rc);

/* Adds bytes, or with no data zeros, to size and sums, and stores nothing. */
int writer_count(struct hapax_writer *writer, const void *data, uint64_t size);

/* Gives a new writer a range of an entry. Size and sums are the caller's to set. The commit gives
 * ESTALE if the bytes have gone by then. */
int writer_borrow(struct scope *scope, struct hapax_writer *writer, const struct entry *from,
                  uint64_t offset, uint64_t size);

/* Makes writer->extents durable, placed so, and held by a holder that the change publishes. */
int writer_settle(struct hapax_writer *writer, struct change *change, const struct entry *where,
                  const struct placement *placement);

/* Settles, then completes a content that has its domain and class. */
int writer_content(struct hapax_writer *writer, struct change *change, const struct entry *where,
                   struct slice attributes, struct content *content);

/* Commits the change and fills in the result. */
int writer_publish(struct hapax_writer *writer, struct change *change, const struct record *record);

/* ETag and checksum from a commit, where it has them. EINVAL. */
int commit_labels(const struct hapax_commit *commit, struct secret *secret);

#endif
