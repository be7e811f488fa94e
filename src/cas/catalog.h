/* Named things in the catalog table: each has a row by name, an id, and a copy kept in memory. */
#ifndef HAPAX_CAS_CATALOG_H
#define HAPAX_CAS_CATALOG_H

#include "cas/cas.h"

#define CATALOG_SHARD ((struct shard){TABLE_CATALOG, 0})
#define CATALOG_CHANGE_MAX 1000 /* attempts, while others change the catalog too */

struct catalog_kind {
    uint8_t letter; /* begins its rows' keys */
    const char *noun;
    enum hapax_reason missing;
    /* name outlives what is made. */
    int (*make)(struct cas *cas, uint32_t id, const char *name, struct slice body, void **made);
    void (*destroy)(void *made);
};

int catalog_open(struct catalog **catalog);
void catalog_close(struct catalog *catalog);

int catalog_check_name(const struct catalog_kind *kind, const char *name);

/* Adds the rows of a new entry to a batch, for a caller that knows the id to be the next. */
int catalog_put(const struct catalog_kind *kind, uint32_t id, const char *name, struct slice body,
                struct batch *batch);

int catalog_add(struct cas *cas, const struct catalog_kind *kind, const char *name,
                struct slice body);

/* Replaces an entry's body by what `change` appends. The copy in memory stays as it is. */
typedef int catalog_change_fn(void *context, struct slice body, struct buf *changed);
int catalog_change(struct cas *cas, const struct catalog_kind *kind, const char *name,
                   catalog_change_fn *change, void *context);

int catalog_by_name(struct cas *cas, const struct catalog_kind *kind, const char *name,
                    const void **found);
int catalog_by_id(struct cas *cas, const struct catalog_kind *kind, uint32_t id,
                  const void **found);
int catalog_each(struct cas *cas, const struct catalog_kind *kind,
                 int (*each)(void *context, const void *made), void *context);

/* The rows of class STANDARD and domain default, for a new store. */
int class_put_default(const char *place, struct batch *batch);
int domain_put_default(struct batch *batch);

#endif
