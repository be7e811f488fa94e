#include "cas/catalog.h"

#include <stdio.h>
#include <string.h>

enum row_role {
    ROW_BY_NAME = 'n', /* -> id, body */
    ROW_BY_ID = 'i',   /* -> name */
    ROW_LAST_ID = 'z',
};

struct entry {
    struct entry *next;
    const struct catalog_kind *kind;
    uint32_t id;
    void *made;
    char name[HAPAX_LABEL_MAX + 1];
};

struct catalog {
    pthread_mutex_t lock;
    struct entry *entries;
};

struct key {
    uint8_t bytes[2 + HAPAX_LABEL_MAX];
};

static struct slice make_key(struct key *key, const struct catalog_kind *kind, enum row_role role,
                             struct slice rest)
{
    key->bytes[0] = kind->letter;
    key->bytes[1] = role;
    if (rest.size)
        memcpy(key->bytes + 2, rest.data, rest.size);
    return SLICE(key->bytes, 2 + rest.size);
}

int catalog_open(struct catalog **catalog)
{
    *catalog = calloc(1, sizeof **catalog);
    if (!*catalog)
        return fail_memory();
    pthread_mutex_init(&(*catalog)->lock, NULL);
    return 0;
}

void catalog_close(struct catalog *catalog)
{
    if (!catalog)
        return;
    while (catalog->entries) {
        struct entry *entry = catalog->entries;
        catalog->entries = entry->next;
        entry->kind->destroy(entry->made);
        free(entry);
    }
    pthread_mutex_destroy(&catalog->lock);
    free(catalog);
}

static bool is_name(const char *name)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-:@+";
    size_t length = strlen(name);
    return length && length <= HAPAX_LABEL_MAX && strspn(name, allowed) == length;
}

int catalog_check_name(const struct catalog_kind *kind, const char *name)
{
    if (is_name(name))
        return 0;
    return fail(EINVAL, "'%.200s' cannot name a %s: use 1 to %d letters, digits and . _ - : @ +",
                name, kind->noun, HAPAX_LABEL_MAX);
}

int catalog_put(const struct catalog_kind *kind, uint32_t id, const char *name, struct slice body,
                struct batch *batch)
{
    struct key key;
    struct buf value = {0};
    uint8_t number[4];
    store_u32(number, id);
    buf_put_u32(&value, id);
    buf_put(&value, body);
    int rc = buf_status(&value);
    if (!rc) {
        batch_set(batch, make_key(&key, kind, ROW_BY_NAME, slice_of_text(name)), buf_slice(&value));
        batch_set(batch, make_key(&key, kind, ROW_BY_ID, SLICE(number, 4)), slice_of_text(name));
        batch_set(batch, make_key(&key, kind, ROW_LAST_ID, NO_BYTES), SLICE(number, 4));
    }
    buf_free(&value);
    return rc;
}

static int try_add(struct cas *cas, const struct catalog_kind *kind, const char *name,
                   struct slice body, bool unsure)
{
    struct key keys[2];
    struct lookup rows[2] = {
        {CATALOG_SHARD, make_key(&keys[0], kind, ROW_BY_NAME, slice_of_text(name))},
        {CATALOG_SHARD, make_key(&keys[1], kind, ROW_LAST_ID, NO_BYTES)},
    };
    struct batch batch = {CATALOG_SHARD};
    int rc = backend_get(cas->backend, rows, 2);
    struct cursor last = CURSOR(buf_slice(&rows[1].value));
    if (!rc && rows[0].value.size) {
        if (!unsure || !slice_equal(slice_after(buf_slice(&rows[0].value), 4), body))
            rc = fail(EEXIST, "a %s named '%s' exists already", kind->noun, name);
    } else if (!rc) {
        batch_guard(&batch, rows[0].key, NO_BYTES);
        batch_guard(&batch, rows[1].key, last.rest);
        rc = catalog_put(kind, cursor_u32(&last) + 1, name, body, &batch);
        if (!rc)
            rc = backend_apply_one(cas->backend, &batch);
    }
    batch_free(&batch);
    buf_free(&rows[0].value);
    buf_free(&rows[1].value);
    return rc;
}

int catalog_add(struct cas *cas, const struct catalog_kind *kind, const char *name,
                struct slice body)
{
    int rc = catalog_check_name(kind, name);
    if (rc)
        return rc;
    unsigned unsure = 0;
    for (unsigned attempt = 0; attempt < CATALOG_CHANGE_MAX; attempt++) {
        runtime_back_off(cas->runtime, attempt);
        rc = try_add(cas, kind, name, body, unsure);
        if (rc != -ECANCELED && (rc != -ETIMEDOUT || ++unsure > RESENDS_MAX))
            break;
    }
    return rc;
}

static int read_row(struct cas *cas, const struct catalog_kind *kind, const char *name,
                    struct buf *value)
{
    struct key key;
    int rc = 0;
    if (is_name(name))
        rc = backend_get_one(cas->backend, CATALOG_SHARD,
                             make_key(&key, kind, ROW_BY_NAME, slice_of_text(name)), value);
    if (!rc && !value->size)
        return fail_because(ENOENT, kind->missing, "no %s is named '%.200s'", kind->noun, name);
    if (!rc && value->size < 4)
        return fail(EBADMSG, "the row of %s '%s' is damaged", kind->noun, name);
    return rc;
}

int catalog_change(struct cas *cas, const struct catalog_kind *kind, const char *name,
                   catalog_change_fn *change, void *context)
{
    struct buf value = {0};
    struct buf changed = {0};
    struct batch batch = {CATALOG_SHARD};
    struct key key;
    int rc = read_row(cas, kind, name, &value);
    if (!rc) {
        buf_put(&changed, SLICE(value.data, 4));
        rc = change(context, slice_after(buf_slice(&value), 4), &changed);
    }
    if (!rc)
        rc = buf_status(&changed);
    if (!rc) {
        struct slice row_key = make_key(&key, kind, ROW_BY_NAME, slice_of_text(name));
        batch_guard(&batch, row_key, buf_slice(&value));
        batch_set(&batch, row_key, buf_slice(&changed));
        rc = backend_apply_one(cas->backend, &batch);
    }
    if (rc == -ECANCELED)
        rc = fail(EAGAIN, "%s '%s' was changed by someone else meanwhile", kind->noun, name);
    batch_free(&batch);
    buf_free(&changed);
    buf_free(&value);
    return rc;
}

/* By name, or if that is NULL by id. */
static const void *recall(struct catalog *catalog, const struct catalog_kind *kind,
                          const char *name, uint32_t id)
{
    pthread_mutex_lock(&catalog->lock);
    const struct entry *entry = catalog->entries;
    pthread_mutex_unlock(&catalog->lock);
    for (; entry; entry = entry->next)
        if (entry->kind == kind && (name ? strcmp(entry->name, name) == 0 : entry->id == id))
            return entry->made;
    return NULL;
}

int catalog_by_name(struct cas *cas, const struct catalog_kind *kind, const char *name,
                    const void **found)
{
    *found = recall(cas->catalog, kind, name, 0);
    if (*found)
        return 0;
    struct buf value = {0};
    struct entry *entry = calloc(1, sizeof *entry);
    int rc = entry ? read_row(cas, kind, name, &value) : fail_memory();
    if (!rc) {
        entry->kind = kind;
        entry->id = load_u32(value.data);
        snprintf(entry->name, sizeof entry->name, "%s", name);
        rc = kind->make(cas, entry->id, entry->name, slice_after(buf_slice(&value), 4),
                        &entry->made);
    }
    buf_free(&value);
    if (rc) {
        free(entry);
        return rc;
    }
    /* If two threads made one entry, both go on with the first. */
    pthread_mutex_lock(&cas->catalog->lock);
    const struct entry *twin = cas->catalog->entries;
    while (twin && (twin->kind != kind || twin->id != entry->id))
        twin = twin->next;
    if (!twin) {
        entry->next = cas->catalog->entries;
        cas->catalog->entries = entry;
    }
    pthread_mutex_unlock(&cas->catalog->lock);
    *found = twin ? twin->made : entry->made;
    if (twin) {
        kind->destroy(entry->made);
        free(entry);
    }
    return 0;
}

static int by_stored_name(struct cas *cas, const struct catalog_kind *kind, struct slice name,
                          const void **found)
{
    char text[HAPAX_LABEL_MAX + 1];
    if (!name.size || name.size > HAPAX_LABEL_MAX)
        return fail(EBADMSG, "the catalog lacks a %s that the store uses", kind->noun);
    snprintf(text, sizeof text, "%.*s", (int)name.size, (const char *)name.data);
    return catalog_by_name(cas, kind, text, found);
}

int catalog_by_id(struct cas *cas, const struct catalog_kind *kind, uint32_t id, const void **found)
{
    *found = recall(cas->catalog, kind, NULL, id);
    if (*found)
        return 0;
    struct key key;
    struct buf name = {0};
    uint8_t number[4];
    store_u32(number, id);
    int rc = backend_get_one(cas->backend, CATALOG_SHARD,
                             make_key(&key, kind, ROW_BY_ID, SLICE(number, 4)), &name);
    if (!rc)
        rc = by_stored_name(cas, kind, buf_slice(&name), found);
    buf_free(&name);
    return rc;
}

struct listing {
    struct cas *cas;
    const struct catalog_kind *kind;
    int (*each)(void *context, const void *made);
    void *context;
};

static int list_row(void *context, struct row row)
{
    struct listing *listing = context;
    const void *made = NULL;
    int rc = by_stored_name(listing->cas, listing->kind, slice_after(row.key, 2), &made);
    return rc ? rc : listing->each(listing->context, made);
}

int catalog_each(struct cas *cas, const struct catalog_kind *kind,
                 int (*each)(void *context, const void *made), void *context)
{
    struct key key;
    struct listing listing = {cas, kind, each, context};
    return backend_each(cas->backend, CATALOG_SHARD, make_key(&key, kind, ROW_BY_NAME, NO_BYTES),
                        list_row, &listing);
}
