#include <string.h>

#include "hash/hash.h"
#include "object/bucket.h"
#include "observer.h"

struct rows rows_in(struct shard shard, struct slice prefix)
{
    return (struct rows){
        .last = shard, .prefix = prefix, .next = memory_rows_before(sim.memory, shard, prefix)};
}

struct rows rows_in_tables(uint32_t first, uint32_t last)
{
    struct rows rows = rows_in((struct shard){first, 0}, NO_BYTES);
    rows.last = (struct shard){last, UINT32_MAX};
    return rows;
}

bool rows_next(struct rows *rows)
{
    if (rows->next >= memory_row_count(sim.memory))
        return false;
    rows->row = memory_row_at(sim.memory, rows->next++, &rows->shard);
    return shard_compare(rows->shard, rows->last) <= 0 &&
           slice_starts_with(rows->row.key, rows->prefix);
}

static void extend(struct key *key, struct slice more)
{
    REQUIRE(key->size + more.size <= sizeof key->bytes, "a key is too long for the simulation");
    if (more.size)
        memcpy(key->bytes + key->size, more.data, more.size);
    key->size += more.size;
}

struct key key_of(int tag, struct slice rest)
{
    struct key key = {{(uint8_t)tag}, 1};
    extend(&key, rest);
    return key;
}

struct key key_for_id(int tag, uint64_t id)
{
    uint8_t bytes[8];
    store_u64(bytes, id);
    return key_of(tag, SLICE(bytes, sizeof bytes));
}

struct key key_of_object(int tag, struct slice object, struct slice suffix)
{
    struct key key = key_of(tag, object);
    extend(&key, SLICE("", tag != ROW_HEAD));
    extend(&key, suffix);
    return key;
}

struct slice row_at(struct shard shard, struct key key)
{
    return memory_row(sim.memory, shard, SLICE(key.bytes, key.size));
}

struct slice keep_text(const char *text)
{
    return SLICE(keep_copy(SLICE(text, strlen(text) + 1)).data, strlen(text));
}

bool is_object_table(uint32_t table)
{
    return table == TABLE_COUNTS || table >= TABLE_FIRST_BUCKET;
}

bool is_record_row(struct slice key)
{
    uint8_t tag = key.data[0];
    return tag == ROW_HEAD || tag == ROW_VERSION || tag == ROW_SNAPSHOT || tag == ROW_HIDDEN ||
           tag == ROW_UPLOAD || tag == ROW_PART;
}

struct record record_of(struct slice value)
{
    struct record record;
    MUST(record_decode(value, &record));
    return record;
}

struct pack_row pack_row_of(struct slice value)
{
    struct pack_row row;
    MUST(pack_row_decode(value, &row));
    return row;
}

bool shard_of_name(const char *bucket, const char *key, struct shard *shard)
{
    struct key name = key_of(NAME_BUCKET, SLICE(":", 1));
    struct bucket_record record;
    extend(&name, slice_of_text(bucket));
    struct slice value = row_at(NAMES_SHARD, name);
    if (!value.size)
        return false;
    MUST(bucket_record_decode(value, &record));
    *shard = layout_shard(record.layout, hash_quick(slice_of_text(key), record.layout.table));
    return true;
}

const char *bucket_of_table(uint32_t table)
{
    static char name[HAPAX_BUCKET_MAX + 1];
    for (struct rows rows = rows_in(NAMES_SHARD, SLICE("b:", 2)); rows_next(&rows);) {
        if (layout_decode(&CURSOR(rows.row.value)).table != table)
            continue;
        name[rows.row.key.size - 2] = 0;
        return memcpy(name, rows.row.key.data + 2, rows.row.key.size - 2);
    }
    return NULL;
}

struct record target_of(const struct redirect *redirect)
{
    uint8_t anchor[8];
    store_u64(anchor, redirect->anchor);
    struct slice hidden =
        row_at(redirect->shard, key_of_object(ROW_HIDDEN, redirect->key, SLICE(anchor, 8)));
    if (hidden.size)
        return record_of(hidden);
    struct record head = record_of(row_at(redirect->shard, key_of(ROW_HEAD, redirect->key)));
    return head.state.anchor == redirect->anchor ? head : (struct record){0};
}

struct record record_of_version(struct shard shard, struct slice key, struct version version)
{
    struct key prefix = key_of_object(ROW_VERSION, key, NO_BYTES);
    struct record record = record_of(row_at(shard, key_of(ROW_HEAD, key)));
    struct rows rows = rows_in(shard, SLICE(prefix.bytes, prefix.size));
    while (!version_equal(record.version, version)) {
        if (!rows_next(&rows))
            return (struct record){0};
        record = record_of(rows.row.value);
    }
    return record;
}

const char *place_of(const struct pack_row *row)
{
    const struct storage_class *storage_class;
    MUST(class_by_id(oracle->cas, row->class_id, &storage_class));
    return storage_class->place;
}
