/* The last result of df, and samples of it over time. */
#include <string.h>

#include "job/journal.h"

#define PARTS_MAX 1000  /* domains, and buckets */
#define SAMPLES_MAX 800 /* then every other one of the older half goes */

enum part_kind {
    PART_TOTAL,
    PART_DOMAIN,
    PART_BUCKET,
    PART_KINDS
};

static const size_t fields[] = {
    offsetof(struct hapax_usage, objects),
    offsetof(struct hapax_usage, logical_bytes),
    offsetof(struct hapax_usage, stored_bytes),
    offsetof(struct hapax_usage, reclaimable_bytes),
    offsetof(struct hapax_usage, dedup_saved_bytes),
    offsetof(struct hapax_usage, delta_saved_bytes),
    offsetof(struct hapax_usage, compression_saved_bytes),
    offsetof(struct hapax_usage, packs),
    offsetof(struct hapax_usage, table_bytes),
};

static uint64_t *field_of(struct hapax_usage *usage, size_t index)
{
    return (uint64_t *)((char *)usage + fields[index]);
}

struct part {
    struct hapax_usage usage;
    char name[HAPAX_BUCKET_MAX + 1];
};

struct measurement {
    VEC(struct part) parts[PART_KINDS];
    bool failed;
};

static int compare_parts(const void *a, const void *b)
{
    const struct part *x = a;
    const struct part *y = b;
    int order = compare_u64(y->usage.logical_bytes, x->usage.logical_bytes);
    return order ? order : strcmp(x->name, y->name);
}

static void keep_largest(struct measurement *measurement, enum part_kind kind)
{
    VEC_SORT(&measurement->parts[kind], compare_parts);
    measurement->parts[kind].count = min_u64(measurement->parts[kind].count, PARTS_MAX);
}

static void add_part(struct measurement *measurement, enum part_kind kind,
                     const struct hapax_usage *usage)
{
    if (measurement->parts[kind].count == 2 * PARTS_MAX)
        keep_largest(measurement, kind);
    struct part *part = VEC_PUSH(&measurement->parts[kind]);
    measurement->failed |= !part;
    if (part) {
        part->usage = *usage;
        strncat(part->name, usage->name ? usage->name : "", HAPAX_BUCKET_MAX);
    }
}

static void add_domain(void *context, const struct hapax_usage *usage)
{
    add_part(context, PART_DOMAIN, usage);
}

static void add_bucket(void *context, const struct hapax_usage *usage)
{
    add_part(context, PART_BUCKET, usage);
}

static void encode_parts(struct measurement *measurement, struct buf *out)
{
    for (int kind = 0; kind < PART_KINDS; kind++) {
        keep_largest(measurement, (enum part_kind)kind);
        VEC_EACH (part, &measurement->parts[kind]) {
            buf_put_u8(out, (uint8_t)kind);
            journal_put_text(out, part->name);
            for (size_t i = 0; i < COUNT_OF(fields); i++)
                buf_put_varint(out, *field_of(&part->usage, i));
        }
    }
}

static int add_sample(struct hapax_store *store, const struct hapax_usage *total,
                      struct batch *batch)
{
    uint8_t key[9] = {JOURNAL_SAMPLE};
    uint8_t value[16];
    struct scan scan = {JOURNAL_SHARD, SLICE(key, 1)};
    int rc = backend_scan(store->backend, &scan, 1);
    for (size_t i = 1; !rc && scan.rows.count >= SAMPLES_MAX && i < SAMPLES_MAX / 2; i += 2)
        batch_remove(batch, scan.rows.items[i].key);
    scan_free(&scan);
    store_u64(key + 1, store_now(store));
    store_u64(value, total->logical_bytes);
    store_u64(value + 8, total->stored_bytes);
    batch_set(batch, SLICE(key, sizeof key), SLICE(value, sizeof value));
    return rc;
}

int hapax_journal_measure(struct hapax_store *store)
{
    static const uint8_t key = JOURNAL_USAGE;
    uint64_t started_ms = store_now(store);
    struct measurement measurement = {0};
    struct hapax_usage total;
    struct batch batch = {JOURNAL_SHARD, BATCH_LAZY};
    struct buf value = {0};
    int rc = hapax_df(store, &(struct hapax_df_options){add_domain, add_bucket, NULL, &measurement},
                      &total);
    if (!rc) {
        add_part(&measurement, PART_TOTAL, &total);
        encode_parts(&measurement, &value);
        rc = measurement.failed || value.failed ? fail_memory() : add_sample(store, &total, &batch);
    }
    if (!rc) {
        batch_set(&batch, SLICE(&key, 1), buf_slice(&value));
        rc = backend_apply_one(store->backend, &batch);
    }
    journal_record(store, HAPAX_JOB_USAGE, started_ms, rc, NULL, 0);
    for (int kind = 0; kind < PART_KINDS; kind++)
        VEC_FREE(&measurement.parts[kind]);
    batch_free(&batch);
    buf_free(&value);
    return rc;
}

static int show_sample(void *context, struct row row)
{
    const struct hapax_journal_visitor *visitor = context;
    if (row.key.size != 9 || row.value.size != 16)
        return fail(EBADMSG, "the journal is damaged");
    struct hapax_usage usage = {.logical_bytes = load_u64(row.value.data),
                                .stored_bytes = load_u64(row.value.data + 8)};
    visitor->sample(visitor->context, load_u64(row.key.data + 1), &usage);
    return 0;
}

static int show_parts(const struct hapax_journal_visitor *visitor, struct slice value)
{
    void (*const show[PART_KINDS])(void *, const struct hapax_usage *) = {
        visitor->total, visitor->domain, visitor->bucket};
    struct cursor cursor = CURSOR(value);
    while (cursor.rest.size && !cursor.failed) {
        uint64_t kind = cursor_varint_max(&cursor, PART_KINDS - 1);
        const char *name = journal_take_text(&cursor);
        struct hapax_usage usage = {kind == PART_TOTAL ? NULL : name};
        for (size_t i = 0; i < COUNT_OF(fields); i++)
            *field_of(&usage, i) = cursor_varint(&cursor);
        if (!cursor.failed && kind < PART_KINDS && show[kind])
            show[kind](visitor->context, &usage);
    }
    return cursor_finish(&cursor, "the journal");
}

int journal_read_usage(struct hapax_store *store, const struct hapax_journal_visitor *visitor)
{
    static const uint8_t sample_prefix = JOURNAL_SAMPLE;
    static const uint8_t key = JOURNAL_USAGE;
    struct hapax_journal_visitor own = *visitor;
    struct buf value = {0};
    int rc = 0;
    if (own.sample)
        rc = backend_each(store->backend, JOURNAL_SHARD, SLICE(&sample_prefix, 1), show_sample,
                          &own);
    if (!rc)
        rc = backend_get_one(store->backend, JOURNAL_SHARD, SLICE(&key, 1), &value);
    if (!rc)
        rc = show_parts(visitor, buf_slice(&value));
    buf_free(&value);
    return rc;
}
