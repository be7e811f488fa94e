/* Finding an object's rows. All that is found lasts as long as the scope. */
#ifndef HAPAX_OBJECT_ENTRY_H
#define HAPAX_OBJECT_ENTRY_H

#include "object/bucket.h"
#include "object/record.h"

#define REDIRECT_HOPS_MAX 16

/* A row that holds a record, as it was read. */
struct entry {
    const struct bucket *bucket; /* NULL for counted content; for a hidden row, its redirect's */
    struct shard shard;
    struct slice gate; /* empty: changes do not guard on it */
    struct slice key;  /* the object's; followed by a NUL unless the entry comes from a scan */
    struct slice row_key;
    struct slice value; /* empty if there is no such row */
    struct record record;
    struct entry *head;   /* of its key, perhaps itself; set by entry_find */
    struct entry *target; /* of a redirect; set by entry_follow */
};

static inline enum row_tag entry_tag(const struct entry *entry)
{
    return entry->row_key.size ? entry->row_key.data[0] : ROW_HEAD;
}

/* Whether there is a row, and it is no delete marker. */
static inline bool entry_is_live(const struct entry *entry)
{
    return entry->record.revision && !entry->record.is_marker;
}

enum find_flags {
    FIND_MISSING = 1,    /* a row that is not there is no error */
    FIND_MARKER = 2,     /* nor is a delete marker */
    FIND_UNFOLLOWED = 4, /* leave a redirect's target unread */
    FIND_ANY = FIND_MISSING | FIND_MARKER,
};

/* One read for the gate, the head and the row that is named. It may give RETRY. */
int entry_find(struct scope *scope, const struct hapax_name *name, unsigned flags,
               struct entry **entry);

/* The same for any row of a key, there or not. */
int entry_find_row(struct scope *scope, const struct hapax_name *name, enum row_tag tag,
                   struct slice suffix, struct entry **entry);

/* A row beside `like`: from bytes that outlast it, or read now. Neither checks the gate. */
int entry_decode(struct scope *scope, const struct entry *like, struct row row,
                 struct entry **entry);
int entry_read(struct scope *scope, const struct entry *like, struct slice row_key,
               struct entry **entry);

/* Reads the targets of a redirect, if it is one and they are unread. It may give RETRY. */
int entry_follow(struct scope *scope, struct entry *entry);
/* Where its bytes are. */
const struct entry *entry_data(const struct entry *entry);
/* The version that it shows: a redirect's moves on with its target's. */
struct version entry_version(const struct entry *entry);
/* Whose date, ETag and checksum it shows. */
const struct entry *entry_label(const struct entry *entry);

/* ESTALE came from reading what the entry names: RETRY if it has changed since, else EBADMSG. Any
 * other rc is passed on. */
int entry_explain(struct scope *scope, const struct entry *entry, int rc);
/* The same where a holder was at work too. ESTALE may then mean that gc reaped it, so it is tried
 * again a few times, and then passed on. */
int entry_explain_write(struct scope *scope, const struct entry *entry, int rc);

int entry_missing(const struct entry *entry, const struct hapax_name *name); /* the ENOENT for it */
int check_bucket_revision(const struct bucket *bucket, uint64_t revision);
int check_condition(struct scope *scope, struct entry *entry,
                    const struct hapax_condition *condition);
int check_plain_name(const struct hapax_name *name); /* EINVAL if it has a version or snapshot */
/* Cuts *length to the object's end. ERANGE. */
int check_range(uint64_t size, uint64_t offset, uint64_t *length);

/* Tells the access hook. */
void entry_touch(struct hapax_store *store, const struct entry *entry, enum access_kind kind,
                 uint64_t offset, uint64_t size);

/* For "%s/%.*s". */
#define NAME_OF(entry) ((entry)->bucket ? (entry)->bucket->public.name : ""), TEXT_OF((entry)->key)

int entry_describe(struct scope *scope, const struct entry *entry, struct hapax_object *object);
/* result may be NULL. The ETag is left out if the key is missing. */
void record_result(struct scope *scope, const struct record *record, struct hapax_result *result);

#endif
