#include "job/estimate/trial_store.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "job/estimate/transient.h"
#include "object/store.h"

#define NAME "trial"
#define WAITING_OBJECTS_MAX 4096
#define WAITING_BYTES_MAX (16 * MIB)

struct trial_store {
    struct runtime runtime;
    struct transient *transient;
    struct backend *backend;
    struct hapax_store *store;
    VEC(struct hapax_put_item) items; /* their pointers are set when they are stored */
    struct buf waiting;               /* for each item: its key, a NUL, its bytes */
};

struct key_text {
    char text[HAPAX_KEY_MAX + 1];
};

static struct key_text spell(struct trial_key key)
{
    struct key_text spelt;
    snprintf(spelt.text, sizeof spelt.text, "%0*" PRIx64, (int)min_u64(key.size, HAPAX_KEY_MAX),
             key.number);
    return spelt;
}

int trial_store_open(struct hapax_chunking chunking, const struct hapax_estimate_options *options,
                     struct trial_store **store)
{
    struct trial_store *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->runtime = runtime_system(options->threads);
    int rc = transient_open(&made->transient, &made->backend);
    if (rc == 0)
        rc = store_init(made->backend, &made->runtime, NULL);
    if (rc == 0)
        rc = store_open(made->backend, &made->runtime, NULL, &made->store);
    if (rc == 0)
        rc = hapax_domain_create(made->store, NAME,
                                 &(struct hapax_domain_config){chunking, options->hash});
    if (rc == 0)
        rc = hapax_bucket_create(made->store, NAME, &(struct hapax_bucket_config){.domain = NAME});
    if (rc < 0)
        trial_store_close(made);
    else
        *store = made;
    return rc;
}

void trial_store_close(struct trial_store *store)
{
    if (!store)
        return;
    hapax_close(store->store);
    backend_close(store->backend);
    VEC_FREE(&store->items);
    buf_free(&store->waiting);
    free(store);
}

static int store_waiting(struct trial_store *store)
{
    const char *at = (const char *)store->waiting.data;
    VEC_EACH (item, &store->items) {
        item->key = at;
        item->data = at + strlen(at) + 1;
        at = (const char *)item->data + item->size;
    }
    size_t count = store->items.count;
    int rc = count ? hapax_put_many(store->store, NAME, store->items.items, count, NULL) : 0;
    store->items.count = 0;
    buf_clear(&store->waiting);
    return rc;
}

int trial_store_put(struct trial_store *store, struct trial_key key, struct slice bytes)
{
    buf_put(&store->waiting, slice_of_text(spell(key).text));
    buf_put_u8(&store->waiting, 0);
    buf_put(&store->waiting, bytes);
    struct hapax_put_item *item = store->waiting.failed ? NULL : VEC_PUSH(&store->items);
    if (!item)
        return fail_memory();
    item->size = bytes.size;
    if (store->items.count < WAITING_OBJECTS_MAX && store->waiting.size < WAITING_BYTES_MAX)
        return 0;
    return store_waiting(store);
}

int trial_store_begin(struct trial_store *store, struct trial_key key, struct hapax_writer **writer)
{
    return hapax_writer_open(store->store, &(struct hapax_name){NAME, spell(key).text}, NULL,
                             writer);
}

int trial_store_flush(struct trial_store *store)
{
    int rc = store_waiting(store);
    buf_free(&store->waiting);
    hapax_flush_hints(store->store);
    return rc;
}

int trial_store_read(struct trial_store *store, struct trial_key key, struct hapax_reader **reader)
{
    return hapax_reader_open(store->store, &(struct hapax_name){NAME, spell(key).text}, reader);
}

uint64_t trial_store_bytes(struct trial_store *store)
{
    return transient_blob_bytes(store->transient) + transient_table_bytes(store->transient);
}

int trial_store_split(struct trial_store *store, double *for_content, double *for_objects)
{
    double share = 0;
    int rc = transient_share_from(store->transient, TABLE_FIRST_BUCKET, &share);
    *for_objects = share * (double)transient_table_bytes(store->transient);
    *for_content = (double)trial_store_bytes(store) - *for_objects;
    return rc;
}
