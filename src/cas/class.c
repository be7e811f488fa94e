#include <string.h>

#include "cas/catalog.h"
#include "cas/domain.h"

static int make_class(struct cas *cas, uint32_t id, const char *name, struct slice body,
                      void **made)
{
    (void)cas;
    struct storage_class *storage_class = calloc(1, sizeof *storage_class + body.size + 1);
    if (!storage_class)
        return fail_memory();
    char *place = (char *)(storage_class + 1);
    if (body.size)
        memcpy(place, body.data, body.size);
    *storage_class = (struct storage_class){id, name, place};
    *made = storage_class;
    return 0;
}

static const struct catalog_kind classes = {
    'c', "storage class", HAPAX_REASON_NO_CLASS, make_class, free,
};

int class_put_default(const char *place, struct batch *batch)
{
    return catalog_put(&classes, 1, DEFAULT_CLASS, slice_of_text(place), batch);
}

int class_by_name(struct cas *cas, const char *name, const struct storage_class **found)
{
    const void *made = NULL;
    int rc = catalog_by_name(cas, &classes, name, &made);
    *found = made;
    return rc;
}

int class_by_id(struct cas *cas, uint32_t id, const struct storage_class **found)
{
    const void *made = NULL;
    int rc = catalog_by_id(cas, &classes, id, &made);
    *found = made;
    return rc;
}

int class_add(struct cas *cas, const char *name, const char *place)
{
    /* Refuse what can be refused before a directory is made. */
    const struct storage_class *existing = NULL;
    int rc = catalog_check_name(&classes, name);
    if (rc)
        return rc;
    rc = class_by_name(cas, name, &existing);
    if (rc != -ENOENT)
        return rc ? rc : fail(EEXIST, "a storage class named '%s' exists already", name);

    struct buf recorded = {0};
    rc = backend_add_place(cas->backend, place, &recorded);
    if (!rc)
        rc = catalog_add(cas, &classes, name, buf_slice(&recorded));
    buf_free(&recorded);
    return rc;
}

struct listing {
    hapax_class_fn *each;
    void *context;
};

static int list_class(void *context, const void *made)
{
    const struct listing *listing = context;
    const struct storage_class *storage_class = made;
    return listing->each(listing->context, storage_class->name, storage_class->place);
}

int class_list(struct cas *cas, hapax_class_fn *each, void *context)
{
    struct listing listing = {each, context};
    return catalog_each(cas, &classes, list_class, &listing);
}
