/* Invariants 3, 4 and 9: the lives of holders, and the users of holders and pages. */
#include <inttypes.h>

#include "object/ledger.h"
#include "observer.h"

#define ID "%016" PRIx64
#define COUNTED_MAX 1024

struct census {
    struct shard shard;
    size_t count;
    struct {
        bool is_page;
        uint64_t id;
        uint64_t users;
    } counted[COUNTED_MAX];
};

static struct begun {
    VEC(uint64_t) ids;
} begun;

void holders_start(void)
{
    begun = (struct begun){0};
}

bool holder_ever_began(uint64_t id)
{
    VEC_EACH (other, &begun.ids)
        if (*other == id)
            return true;
    return false;
}

static bool leaves_state(const struct commit *commit, enum holder_state state, uint64_t id)
{
    VEC_EACH (row, &commit->rows)
        if (row->key.data[0] == state && load_u64(row->key.data + 1) == id)
            return row->before.size && !row->after.size;
    return false;
}

void check_holder_commit(const struct commit *commit)
{
    VEC_EACH (row, &commit->rows) {
        uint8_t tag = row->key.data[0];
        if (tag != HOLDER_WRITING && tag != HOLDER_PUBLISHED && tag != HOLDER_RELEASED)
            continue;
        uint64_t id = load_u64(row->key.data + 1);
        bool is_new = !row->before.size && row->after.size;
        if (is_new && tag == HOLDER_WRITING) {
            REQUIRE(!holder_ever_began(id), "invariant 3: holder " ID " begins twice", id);
            *KEEP_PUSH(&begun.ids) = id;
        }
        REQUIRE(!is_new || tag != HOLDER_PUBLISHED || leaves_state(commit, HOLDER_WRITING, id),
                "invariant 3: holder " ID " is published, and was not writing", id);
        int states = (row_at(commit->shard, key_for_id(HOLDER_WRITING, id)).size > 0) +
                     (row_at(commit->shard, key_for_id(HOLDER_PUBLISHED, id)).size > 0) +
                     (row_at(commit->shard, key_for_id(HOLDER_RELEASED, id)).size > 0);
        REQUIRE(states <= 1, "invariant 3: holder " ID " is in two states", id);
    }
}

uint64_t holder_behind(struct shard shard, uint64_t id)
{
    struct slice alias = row_at(shard, key_for_id(ROW_ALIAS, id));
    return alias.size ? load_u64(alias.data) : id;
}

static uint64_t *users_of(struct census *census, bool is_page, uint64_t id)
{
    size_t at = 0;
    while (at < census->count &&
           (census->counted[at].id != id || census->counted[at].is_page != is_page))
        at++;
    if (at == census->count) {
        REQUIRE(census->count++ < COUNTED_MAX, "a shard is too large for the simulation");
        census->counted[at].is_page = is_page;
        census->counted[at].id = id;
        census->counted[at].users = 0;
    }
    return &census->counted[at].users;
}

static void count_user(struct census *census, bool is_page, uint64_t id)
{
    if (id)
        ++*users_of(census, is_page, is_page ? id : holder_behind(census->shard, id));
}

static void count_node(struct census *census, struct slice bytes)
{
    struct node node;
    MUST(manifest_decode(bytes, MANIFEST_SPAN, &node));
    for (size_t i = 0; i < SIDES * node.count; i++) {
        uint64_t holder = node.extents[i / SIDES].side[i % SIDES].holder;
        size_t first = 0;
        while (node.extents[first / SIDES].side[first % SIDES].holder != holder)
            first++;
        count_user(census, false, first == i ? holder : 0);
        count_user(census, true, i % SIDES ? 0 : node.extents[i / SIDES].page);
    }
}

static void count_row(struct census *census, struct row row)
{
    uint8_t tag = row.key.data[0];
    if (is_record_row(row.key)) {
        struct record record = record_of(row.value);
        count_node(census, record.content.root);
        count_user(census, true, record.content.parts_page);
        count_user(census, false, record.redirect.pin);
    } else if (tag == ROW_DROPPED) {
        /* It stands in for the one user that a page without a count has. */
        count_user(census, true, load_u64(row_suffix(row.key).data));
    } else if (tag == ROW_PAGE || tag == HOLDER_PUBLISHED || tag == ROW_USERS) {
        users_of(census, tag != HOLDER_PUBLISHED, load_u64(row.key.data + 1));
        if (tag == ROW_PAGE && row.value.data[0] != PAGE_OPAQUE)
            count_node(census, row.value);
    }
}

static uint64_t stored_users(struct shard shard, bool is_page, uint64_t id)
{
    struct slice row = row_at(shard, key_for_id(is_page ? ROW_PAGE : HOLDER_PUBLISHED, id));
    struct slice count = is_page ? row_at(shard, key_for_id(ROW_USERS, id)) : row;
    return !row.size ? 0 : count.size ? cursor_varint(&CURSOR(count)) : 1;
}

void check_users(struct shard shard)
{
    static struct census census;
    census.shard = shard;
    census.count = 0;
    for (struct rows rows = rows_in(shard, NO_BYTES); rows_next(&rows);)
        count_row(&census, rows.row);
    for (size_t i = 0; i < census.count; i++) {
        bool is_page = census.counted[i].is_page;
        uint64_t id = census.counted[i].id, stored = stored_users(shard, is_page, id);
        REQUIRE(stored && stored == census.counted[i].users,
                "invariants 4 and 9: %s " ID " has %" PRIu64 " users, and counts %" PRIu64,
                is_page ? "page" : "holder", id, census.counted[i].users, stored);
    }
}

static void check_redirect(const struct record *record)
{
    const struct redirect *redirect = &record->redirect;
    uint8_t suffix[16];
    store_u64(suffix, redirect->anchor);
    store_u64(suffix + 8, redirect->pin);
    REQUIRE(row_at(redirect->shard, key_of_object(ROW_PIN, redirect->key, SLICE(suffix, 16))).size,
            "a redirect to '%.*s' has no pin", TEXT_OF(redirect->key));
    struct record target = *record;
    for (unsigned hops = 0; target.redirect.pin; hops++) {
        target = target_of(&target.redirect);
        REQUIRE(hops <= REDIRECT_HOPS_MAX, "redirects form a loop");
        REQUIRE(target.revision && !target.is_marker, "a redirect has lost its target");
    }
}

static void check_head(struct shard shard, struct slice key, const struct record *head)
{
    struct key prefix = key_of_object(ROW_SNAPSHOT, key, NO_BYTES);
    uint32_t snapshots = 0;
    for (struct rows rows = rows_in(shard, SLICE(prefix.bytes, prefix.size)); rows_next(&rows);)
        snapshots++;
    REQUIRE(snapshots == head->state.snapshots, "invariant 9: '%.*s' miscounts its snapshots",
            TEXT_OF(key));
    REQUIRE(bucket_of_table(shard.table), "'%.*s' lies in a bucket that was removed", TEXT_OF(key));
}

void check_across_shards(void)
{
    for (struct rows rows = rows_in_tables(TABLE_FIRST_BUCKET, UINT32_MAX); rows_next(&rows);) {
        if (!is_record_row(rows.row.key))
            continue;
        uint8_t tag = rows.row.key.data[0];
        struct slice key = row_object_key(rows.row.key);
        struct record record = record_of(rows.row.value);
        if (record.redirect.pin)
            check_redirect(&record);
        if (tag == ROW_HEAD)
            check_head(rows.shard, key, &record);
        REQUIRE((tag != ROW_VERSION && tag != ROW_SNAPSHOT) ||
                    row_at(rows.shard, key_of(ROW_HEAD, key)).size,
                "'%.*s' has a version or snapshot, and no head", TEXT_OF(key));
    }
}
