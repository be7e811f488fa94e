/* Making a record the current version of its key. */
#ifndef HAPAX_OBJECT_PUBLISH_H
#define HAPAX_OBJECT_PUBLISH_H

#include "object/place.h"

#define MD5_SIZE 16
#define MD5_ETAG_MAX MIB /* larger objects get no MD5 unless they are parts */

/* The options of a put, with names looked up. */
struct wishes {
    struct slice owner;
    bool has_owner;
    uint32_t domain, storage_class; /* 0: the bucket's */
    struct slice attributes;
    struct hapax_lock lock;
    bool verify, unshared, own_etag;
};

/* options may be NULL. Their attributes go on top of wishes->attributes. */
int wishes_read(struct scope *scope, const struct hapax_put_options *options,
                struct wishes *wishes);
/* A record without content: owner, lock, domain and class, from the wishes or else the bucket. */
int wishes_record(const struct wishes *wishes, const struct bucket *bucket, struct record *record);
int check_lock_allowed(const struct bucket *bucket, struct hapax_lock lock);
/* EPERM while a version may be neither removed nor given other bytes. */
int check_unlocked(struct hapax_store *store, const struct entry *entry, bool bypass_governance);

/* An ETag of 16 bytes in hex, followed by "-parts" unless that is 0. */
struct slice etag_format(struct scope *scope, const uint8_t bytes[MD5_SIZE], size_t parts);
/* One that no client takes for an MD5. */
struct slice etag_opaque(struct scope *scope, uint64_t first, uint64_t second);

/* Gives the record its version, date and key state, keeps or drops the version that it follows, and
 * hides that one if redirects need it. Of record->state it keeps fence, and epoch unless that is 0.
 * It may give RETRY. */
int publish_version(struct change *change, const struct entry *head, struct record *record,
                    enum loss loss);

/* Keeps a head that is going for the redirects that have pinned it. Whether there were any. */
bool hide_if_pinned(struct change *change, const struct entry *head);

#endif
