/* A real store in memory, with one domain and one bucket. Its objects are numbered from 0. */
#ifndef HAPAX_JOB_ESTIMATE_TRIAL_STORE_H
#define HAPAX_JOB_ESTIMATE_TRIAL_STORE_H

#include "base/bytes.h"
#include "hapax/estimate.h"
#include "hapax/object.h"

struct trial_store;

/* An object's key is as long as the name that it stands for, since rows take room too. */
struct trial_key {
    uint64_t number;
    size_t size;
};

int trial_store_open(struct hapax_chunking chunking, const struct hapax_estimate_options *options,
                     struct trial_store **store);
void trial_store_close(struct trial_store *store); /* accepts NULL */

/* An object that is given whole waits, to be stored with others as put -r does it. */
int trial_store_put(struct trial_store *store, struct trial_key key, struct slice bytes);
int trial_store_begin(struct trial_store *store, struct trial_key key,
                      struct hapax_writer **writer);
int trial_store_flush(struct trial_store *store);
int trial_store_read(struct trial_store *store, struct trial_key key, struct hapax_reader **reader);

uint64_t trial_store_bytes(struct trial_store *store);

/* Parts those bytes into what follows the unique content and what follows the count of objects. */
int trial_store_split(struct trial_store *store, double *for_content, double *for_objects);

#endif
