/*
 * Objects: writing, reading, listing, copying and removing. A change is atomic, and durable when it
 * returns. One that fails changes nothing, though after ETIMEDOUT or EIO it may have been made.
 *
 * Any call that names an object can fail with
 *   EINVAL (BAD_KEY)             the key is empty or not UTF-8
 *   EINVAL (BAD_VERSION)         no version is spelled like that
 *   ENAMETOOLONG (KEY_TOO_LONG)
 *   ENOENT (NO_BUCKET, NO_OBJECT, NO_VERSION, NO_SNAPSHOT)
 *   ENOENT (DELETE_MARKER)       the version, named or current, is a delete marker
 * and one that touches content or attributes in an encrypted domain with ENOKEY or EKEYREJECTED.
 */
#ifndef HAPAX_OBJECT_H
#define HAPAX_OBJECT_H

#include "bucket.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HAPAX_KEY_MAX 1024                 /* bytes in an object's key */
#define HAPAX_ID_MAX 31                    /* bytes in a version or an upload id */
#define HAPAX_ETAG_MAX 63                  /* bytes in an ETag */
#define HAPAX_CHECKSUM_MAX 127             /* bytes in the text that is kept as a checksum */
#define HAPAX_SIZE_MAX ((uint64_t)1 << 60) /* bytes in an object; else EFBIG */
#define HAPAX_TO_END UINT64_MAX            /* as a length */

struct hapax_name {
    const char *bucket;
    const char *key;
    /* At most one of these; without either, the current version. Writes take neither. */
    const char *version; /* "null" is the null version */
    const char *snap;
};

struct hapax_lock {
    enum hapax_retention retention;
    bool legal_hold;
    uint64_t until_ms;
};

enum hapax_manifest {
    HAPAX_MANIFEST_NONE,
    HAPAX_MANIFEST_CHUNKED,
    HAPAX_MANIFEST_REDIRECT,
};

/* One version or snapshot. No string is NULL. */
struct hapax_object {
    const char *key;
    const char *version; /* opaque, and new at each change of content; also for a null version */
    const char *snap;    /* its name if it is a snapshot */
    const char *etag;    /* without quotes */
    const char *checksum;
    const char *owner;
    const char *domain;
    const char *storage_class;
    const char *upload; /* the id of the upload that made it */
    struct hapax_attributes attributes;
    struct hapax_lock lock;
    uint64_t size;
    uint64_t mtime_ms;
    uint64_t since_ms;        /* when it stopped being current, or the snapshot was made; else 0 */
    uint64_t revision;        /* new at every change, also one that leaves the content alone */
    uint64_t bucket_revision; /* when this was read */
    uint64_t local_bytes;
    uint64_t chunked_bytes;
    uint64_t dirty_bytes; /* local and not flushed */
    uint64_t tiered_ms;   /* the last flush or promotion; 0 if there was none */
    enum hapax_manifest manifest;
    uint32_t parts;     /* 0 unless an upload made it */
    uint32_t snapshots; /* of the key; given with the current version */
    bool is_current;
    bool is_null;
    bool is_marker;
    bool is_prefix;   /* in a listing: key is a common prefix, and all else is empty */
    bool is_unshared; /* written with `unshared` */
    bool is_sealed;   /* the key is missing, so etag, checksum and attributes are empty */
};

/* Works without the domain's key, and shows a delete marker like any version. The caller frees
 * *object. */
int hapax_stat(struct hapax_store *store, const struct hapax_name *name,
               struct hapax_object **object);
void hapax_object_free(struct hapax_object *object); /* accepts NULL */

/* Checked atomically with a change; a field left zero asks nothing. A mismatch is ECANCELED
 * (CONDITION), but asking anything of a missing object other than `absent` is ENOENT. */
struct hapax_condition {
    const char *etag; /* "*" matches any */
    const char *version;
    uint64_t revision;
    uint64_t bucket_revision; /* ECANCELED (BUCKET_CHANGED) */
    bool absent;              /* there is no current version, or it is a delete marker */
    uint64_t reserved[2];
};

/* What a change made or removed. Wherever one is asked for, NULL will do. */
struct hapax_result {
    char version[HAPAX_ID_MAX + 1]; /* "" if a removal found nothing */
    char etag[HAPAX_ETAG_MAX + 1];
    uint64_t size;
    uint64_t stored_bytes; /* added to packs */
    uint64_t mtime_ms;
    bool is_null;
    bool is_marker;
    uint64_t reserved[4];
};

/* Writing */

struct hapax_put_options {
    const char *owner;         /* the bucket's */
    const char *storage_class; /* the bucket's; ENOENT (NO_CLASS) */
    const char *domain;        /* the bucket's */
    struct hapax_attributes attributes;
    struct hapax_lock lock; /* EINVAL (NO_OBJECT_LOCK) unless the bucket has object lock */
    bool verify;            /* compare the bytes of every match */
    bool unshared;          /* never share its data, as if the bucket's mode were off */
    bool own_etag;          /* the commit will bring an ETag, so compute no MD5 */
    uint64_t reserved[4];
};

/* What is known only at the end of a write. */
struct hapax_commit {
    const char *etag;                   /* the MD5 up to 1 MiB; above, one that ends in "-1" */
    const char *checksum;               /* any text that stands for the content; an edit drops it */
    struct hapax_attributes attributes; /* set or removed on top of those given before */
    struct hapax_condition condition;
    uint64_t reserved[4];
};

/* Streams a new version, which nobody sees before the commit. It replaces a redirect. */
struct hapax_writer;

/* The caller closes *writer. ENOENT (NO_DOMAIN, NO_CLASS); E2BIG. */
int hapax_writer_open(struct hapax_store *store, const struct hapax_name *name,
                      const struct hapax_put_options *options, struct hapax_writer **writer);
/* After a failure the writer can only be closed. EFBIG. */
int hapax_writer_write(struct hapax_writer *writer, const void *data, size_t size);
/* The same for a hole. */
int hapax_writer_zeros(struct hapax_writer *writer, uint64_t size);
/* Publishes what was written. ECANCELED, after which it may be called again; ESTALE if gc took the
 * writer for dead; EINVAL for an ETag or a checksum that is too long, or after a commit. */
int hapax_writer_commit(struct hapax_writer *writer, const struct hapax_commit *commit,
                        struct hapax_result *result);
/* Abandons what is not committed. Accepts NULL. */
void hapax_writer_close(struct hapax_writer *writer);

/* Open, write, commit and close in one. */
int hapax_put(struct hapax_store *store, const struct hapax_name *name, const void *data,
              size_t size, const struct hapax_put_options *options,
              const struct hapax_commit *commit, struct hapax_result *result);

struct hapax_put_item {
    const char *key;
    const void *data;
    size_t size;
    struct hapax_attributes attributes; /* on top of those in the options */
    int status;                         /* out: 0 if it was stored */
    struct hapax_result result;         /* out */
    uint64_t reserved[2];
};

/* Many objects that share look-ups, packs and syncs. Some thousands, or 16 MiB, make a good call,
 * and two threads keep the store busy. Sets every status, and returns the first failure. */
int hapax_put_many(struct hapax_store *store, const char *bucket, struct hapax_put_item *items,
                   size_t count, const struct hapax_put_options *options);

/* Reading */

/* Reads the version that it opened, wherever dedup, tiering or gc move it. Once that version is
 * removed or edited in place, a read gives its bytes or ESTALE. Damage is EBADMSG. */
struct hapax_reader;

/* Reads no data yet. The range is the whole object. The caller closes *reader. */
int hapax_reader_open(struct hapax_store *store, const struct hapax_name *name,
                      struct hapax_reader **reader);
/* What was opened. It lasts as long as the reader. */
const struct hapax_object *hapax_reader_object(const struct hapax_reader *reader);

/* Chooses what is read next, and so what is prefetched. A length past the end is cut short; an
 * offset past the end is ERANGE (BAD_RANGE). */
int hapax_reader_range(struct hapax_reader *reader, uint64_t offset, uint64_t length);

/* The next bytes without a copy; they last until the next call. *data is NULL for a hole of *size
 * zeros, and *size is 0 at the end. */
int hapax_reader_next(struct hapax_reader *reader, const void **data, size_t *size);

/* Offers an empty file, open with O_RDWR, that the range is bound for. None of the range may have
 * been read. If it is *accepted, the reader's threads put stretches there themselves, until the
 * range is changed or the reader closed. hapax_reader_next gives those as it gives holes: seek over
 * both, and set the file's size at the end. Sync such a file before it replaces another. They map
 * the file, so SIGBUS is possible if it is cut short or its file system shuts down. */
int hapax_reader_prefill(struct hapax_reader *reader, int fd, bool *accepted);

/* Copies the next bytes; *got is less than size only at the end. */
int hapax_reader_read(struct hapax_reader *reader, void *out, size_t size, size_t *got);
void hapax_reader_close(struct hapax_reader *reader); /* accepts NULL */

/* One read of the object as it is now, straight into out and in the caller's thread. A write that
 * overtakes it makes it start again. *got is less than size only at the end. ERANGE (BAD_RANGE). */
int hapax_read(struct hapax_store *store, const struct hapax_name *name, uint64_t offset, void *out,
               size_t size, size_t *got);

/* Lists the current objects under a prefix, each with its bytes, read ahead and in bulk. data is
 * NULL where an object is large or could not be read so: open a reader on that one. */
typedef int hapax_data_fn(void *context, const struct hapax_object *object, const void *data);
int hapax_get_many(struct hapax_store *store, const char *bucket, const char *prefix,
                   hapax_data_fn *each, void *context);

/* Listing */

struct hapax_list_options {
    const char *prefix;
    const char *delimiter; /* keys that have it after the prefix are shown as one common prefix */
    const char *after;     /* a key or common prefix: start behind it */
    const char *after_id;  /* start within `after`, behind this version or upload */
    uint64_t limit;        /* of entries; none. Ask for one more to learn whether there are more */
    bool versions;         /* every version and delete marker, each key's newest first */
    bool exact;            /* only the key that equals prefix */
    uint64_t reserved[4];
};

/* In the order of the keys' bytes, at a cost that follows the entries shown. It works without the
 * domain's key. The callback may call the store, and change what it is shown. EINVAL (BAD_VERSION)
 * for a malformed after_id. */
typedef int hapax_object_fn(void *context, const struct hapax_object *object);
int hapax_list(struct hapax_store *store, const char *bucket,
               const struct hapax_list_options *options, hapax_object_fn *each, void *context);

/* Copying, changing and removing */

struct hapax_copy_options {
    struct hapax_put_options put; /* for the copy; its attributes go on top of the source's */
    bool replace_attributes;      /* take none of the source's */
    struct hapax_commit commit;   /* etag and checksum are the source's unless given */
    struct hapax_condition source;
    uint64_t reserved[4];
};

/* Moves no data within a domain and storage class, unless either side is never shared. An object
 * may be copied onto itself. Errors as for a reader of `from` and a writer of `to`. */
int hapax_copy(struct hapax_store *store, const struct hapax_name *from,
               const struct hapax_name *to, const struct hapax_copy_options *options,
               struct hapax_result *result);

struct hapax_update {
    struct hapax_attributes attributes; /* set or removed; the others stay */
    const char *owner;                  /* NULL: as it is */
    struct hapax_lock lock;
    bool set_retention;  /* take retention and until_ms from lock */
    bool set_legal_hold; /* take legal_hold from lock */
    bool bypass_governance;
    struct hapax_condition condition;
    uint64_t reserved[4];
};

/* Leaves content, version, ETag and date alone. EPERM (LOCKED) if it would weaken a retention;
 * EINVAL (NO_OBJECT_LOCK). */
int hapax_update(struct hapax_store *store, const struct hapax_name *name,
                 const struct hapax_update *update, struct hapax_result *result);

struct hapax_remove_options {
    const char *owner; /* of a delete marker; the bucket's */
    bool all_versions; /* one by one, oldest first, once none is found to be locked */
    bool bypass_governance;
    bool missing_ok; /* as in S3: no ENOENT for key or version, and a marker even over nothing */
    struct hapax_condition condition;
    uint64_t reserved[4];
};

/* Removes the version named. Without one it removes the object if versioning is off, and else adds
 * a delete marker. It needs no key and no free space; gc frees the data. EPERM (LOCKED); EBUSY
 * (HAS_SNAPSHOTS) for the last version of a key with snapshots. */
int hapax_remove(struct hapax_store *store, const struct hapax_name *name,
                 const struct hapax_remove_options *options, struct hapax_result *result);

#ifdef __cplusplus
}
#endif

#endif
