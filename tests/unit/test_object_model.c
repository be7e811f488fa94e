/* Random operations on a store, and the same on plain byte arrays. */
#include "store_fixture.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "object/swap.h"

#define KEYS 6
#define SNAPS 3
#define SIZE_LIMIT (192 * KIB)

/* What a key holds. Redirects point at it, so it outlives its key. */
struct body {
    struct buf bytes;
    struct body *target;
};

struct old_version {
    char id[HAPAX_ID_MAX + 1];
    struct buf bytes;
    bool is_marker;
};

struct key {
    struct hapax_name name;
    bool is_versioned;
    bool has_marker;
    struct body *body; /* NULL if it is missing */
    struct body *snaps[SNAPS];
    VEC(struct old_version) olds;
};

struct model {
    struct rig rig;
    struct hapax_store *store;
    uint64_t seed;
    struct key keys[KEYS];
    VEC(struct body *) bodies;
    uint8_t pool[SIZE_LIMIT]; /* all data comes from here, so much of it repeats */
};

static const char *const snap_names[SNAPS] = {"a", "b", "c"};

static size_t below(struct model *model, size_t limit)
{
    return limit ? next_random(&model->seed) % limit : 0;
}

static struct key *any_key(struct model *model)
{
    return &model->keys[below(model, KEYS)];
}

static struct slice some_bytes(struct model *model)
{
    static const size_t limits[] = {1, 600, 5000, 40000, SIZE_LIMIT};
    size_t size = below(model, limits[below(model, COUNT_OF(limits))]);
    return SLICE(model->pool + below(model, SIZE_LIMIT - size) / 512 * 512, size);
}

static struct body *data_of(struct body *body)
{
    while (body->target)
        body = body->target;
    return body;
}

static struct slice bytes_of(struct body *body)
{
    return buf_slice(&data_of(body)->bytes);
}

static struct body *set_body(struct model *model, struct body *body, struct slice bytes)
{
    struct buf copy = {0};
    if (!body) {
        struct body **slot = VEC_PUSH(&model->bodies);
        body = *slot = calloc(1, sizeof *body);
    }
    buf_put(&copy, bytes);
    buf_free(&body->bytes);
    *body = (struct body){copy, NULL};
    return body;
}

static void current_version(struct model *model, const struct hapax_name *name, char *id)
{
    struct hapax_object *object;
    assert_ok(hapax_stat(model->store, name, &object));
    snprintf(id, HAPAX_ID_MAX + 1, "%s", object->version);
    hapax_object_free(object);
}

/* Before a change that adds a version. */
static void retire(struct model *model, struct key *key)
{
    if (key->is_versioned && (key->body || key->has_marker)) {
        struct old_version *old = VEC_PUSH(&key->olds);
        current_version(model, &key->name, old->id);
        old->is_marker = key->has_marker;
        if (key->body)
            buf_put(&old->bytes, bytes_of(key->body));
    }
    key->has_marker = false;
}

static void do_put(struct model *model, struct key *key)
{
    struct slice bytes = some_bytes(model);
    struct hapax_put_item item = {key->name.key, bytes.data, bytes.size};
    retire(model, key);
    if (below(model, 3))
        put_bytes(&model->rig, &key->name, bytes);
    else
        assert_ok(hapax_put_many(model->store, key->name.bucket, &item, 1, NULL));
    key->body = set_body(model, key->body, bytes);
}

static void do_copy(struct model *model, struct key *key)
{
    struct key *from = any_key(model);
    if (!from->body) {
        assert_fails(hapax_copy(model->store, &from->name, &key->name, NULL, NULL), ENOENT);
        return;
    }
    retire(model, key);
    assert_ok(hapax_copy(model->store, &from->name, &key->name, NULL, NULL));
    key->body = set_body(model, key->body, bytes_of(from->body));
}

static void do_upload(struct model *model, struct key *key)
{
    struct hapax_part parts[12] = {0};
    struct buf whole = {0};
    char id[HAPAX_ID_MAX + 1];
    size_t count = 0;
    assert_ok(hapax_upload_create(model->store, &key->name, NULL, id));
    for (uint32_t number = 1; number <= COUNT_OF(parts) && whole.size < SIZE_LIMIT; number++) {
        struct key *from = any_key(model);
        struct slice bytes = some_bytes(model);
        struct hapax_writer *writer;
        if (from->body && below(model, 2)) {
            size_t offset = below(model, bytes_of(from->body).size);
            bytes = slice_after(bytes_of(from->body), offset);
            bytes.size = below(model, bytes.size + 1);
            assert_ok(hapax_part_copy(model->store, &key->name, id, number, &from->name, offset,
                                      bytes.size, NULL, NULL));
        } else {
            assert_ok(hapax_part_open(model->store, &key->name, id, number, NULL, &writer));
            assert_ok(hapax_writer_write(writer, bytes.data, bytes.size));
            assert_ok(hapax_writer_commit(writer, NULL, NULL));
            hapax_writer_close(writer);
        }
        if (below(model, 4)) {
            parts[count++].number = number;
            buf_put(&whole, bytes);
        }
    }
    if (count && below(model, 4)) {
        retire(model, key);
        assert_ok(hapax_upload_complete(model->store, &key->name, id, parts, count, 0, NULL, NULL));
        key->body = set_body(model, key->body, buf_slice(&whole));
    } else if (below(model, 2)) {
        assert_ok(hapax_upload_abort(model->store, &key->name, id));
    }
    buf_free(&whole);
}

static void resize(struct buf *bytes, size_t size)
{
    size_t more = size > bytes->size ? size - bytes->size : 0;
    if (more)
        memset(buf_extend(bytes, more), 0, more);
    bytes->size = size;
}

static struct hapax_edit make_edit(struct model *model, struct buf *bytes, bool small)
{
    struct slice data = some_bytes(model);
    struct hapax_edit edit = {HAPAX_EDIT_WRITE, below(model, SIZE_LIMIT), data.size, data.data};
    size_t choice = below(model, small ? 400 : 8);
    edit.size = small ? edit.size % 97 : edit.size;
    if (choice == 0) {
        edit.kind = HAPAX_EDIT_TRUNCATE;
        resize(bytes, edit.offset >>= below(model, 3) * 9);
    } else if (choice % 8 == 1) {
        edit.kind = HAPAX_EDIT_ZERO;
        if (edit.offset < bytes->size)
            memset(bytes->data + edit.offset, 0, min_u64(edit.size, bytes->size - edit.offset));
    } else if (choice % 8 == 2 && bytes->size < SIZE_LIMIT) {
        edit.kind = HAPAX_EDIT_APPEND;
        buf_put(bytes, SLICE(edit.data, edit.size));
    } else if (edit.size) {
        resize(bytes, max_u64(bytes->size, edit.offset + edit.size));
        memcpy(bytes->data + edit.offset, edit.data, edit.size);
    }
    return edit;
}

static void do_edit(struct model *model, struct key *key)
{
    static struct hapax_edit edits[600];
    bool many = below(model, 3) == 0;
    size_t count = 1 + below(model, many ? COUNT_OF(edits) : 3);
    struct hapax_result result;
    char version[HAPAX_ID_MAX + 1];
    for (struct key *owner = model->keys; owner < model->keys + KEYS; owner++)
        if (key->body ? owner->body == data_of(key->body) : owner == key)
            retire(model, owner);
    if (!key->body)
        key->body = set_body(model, NULL, NO_BYTES);
    for (size_t i = 0; i < count; i++)
        edits[i] = make_edit(model, &data_of(key->body)->bytes, many);
    struct hapax_edit_options options = {.hot = below(model, 2)};
    assert_ok(hapax_edit(model->store, &key->name, edits, count, &options, &result));
    current_version(model, &key->name, version);
    assert_string_equal(result.version, version);
}

static bool has_snaps(const struct key *key)
{
    return key->snaps[0] || key->snaps[1] || key->snaps[2];
}

static void forget_old(struct key *key, size_t index)
{
    buf_free(&key->olds.items[index].bytes);
    memmove(&key->olds.items[index], &key->olds.items[index + 1],
            (--key->olds.count - index) * sizeof *key->olds.items);
}

static void do_remove(struct model *model, struct key *key)
{
    bool refused = !key->is_versioned && has_snaps(key);
    if (key->body)
        retire(model, key);
    assert_fails(hapax_remove(model->store, &key->name, NULL, NULL), !key->body ? ENOENT
                                                                     : refused  ? EBUSY
                                                                                : 0);
    if (key->body && !refused) {
        key->body = NULL;
        key->has_marker = key->is_versioned;
    }
}

static void do_remove_version(struct model *model, struct key *key)
{
    struct hapax_name name = key->name;
    char current[HAPAX_ID_MAX + 1];
    size_t index = below(model, key->olds.count + 1);
    if (!key->olds.count)
        return;
    current_version(model, &name, current);
    name.version = index < key->olds.count ? key->olds.items[index].id : current;
    assert_ok(hapax_remove(model->store, &name, NULL, NULL));
    if (index == key->olds.count) {
        const struct old_version *last = &key->olds.items[--index];
        key->has_marker = last->is_marker;
        key->body = last->is_marker ? NULL : set_body(model, NULL, buf_slice(&last->bytes));
    }
    forget_old(key, index);
}

static void do_snapshot(struct model *model, struct key *key)
{
    size_t index = below(model, SNAPS);
    struct hapax_name name = {key->name.bucket, key->name.key, .snap = snap_names[index]};
    if (!key->snaps[index]) {
        assert_fails(hapax_snap_create(model->store, &name), key->body ? 0 : ENOENT);
        key->snaps[index] = key->body ? set_body(model, NULL, bytes_of(key->body)) : NULL;
    } else if (below(model, 2)) {
        assert_ok(hapax_snap_remove(model->store, &name));
        key->snaps[index] = NULL;
    } else {
        retire(model, key);
        assert_ok(hapax_snap_rollback(model->store, &name, NULL));
        key->body = set_body(model, key->body, bytes_of(key->snaps[index]));
    }
}

/* The head or a snapshot; NULL if that is missing. */
static struct body *pick_state(struct model *model, struct key *key, struct hapax_name *name)
{
    size_t index = below(model, 2 * SNAPS);
    *name = key->name;
    name->snap = index < SNAPS && key->snaps[index] ? snap_names[index] : NULL;
    return name->snap ? key->snaps[index] : key->body;
}

static void move_tier(struct model *model, const struct hapax_name *name, struct body *body)
{
    struct hapax_store *store = model->store;
    size_t choice = below(model, 6), size = bytes_of(body).size;
    if (choice < 2) {
        assert_ok(hapax_tier_flush(store, name, NULL));
        assert_int_equal(stat_numbers(&model->rig, name).dirty_bytes, 0);
        if (choice)
            assert_ok(hapax_tier_evict(store, name, below(model, size), below(model, size), NULL));
    } else if (choice == 2) {
        assert_ok(hapax_tier_evict_flushed(store, name, NULL));
        struct hapax_object object = stat_numbers(&model->rig, name);
        assert_int_equal(object.local_bytes, object.dirty_bytes);
    } else if (choice == 3) {
        bool dirty = stat_numbers(&model->rig, name).dirty_bytes;
        assert_fails(hapax_tier_evict(store, name, 0, HAPAX_TO_END, NULL), dirty ? EINVAL : 0);
    } else {
        assert_ok(
            (choice == 4 ? hapax_tier_promote : hapax_tier_unset_manifest)(store, name, NULL));
        struct hapax_object object = stat_numbers(&model->rig, name);
        assert_true(object.chunked_bytes <= (choice == 4 ? object.local_bytes : 0));
        set_body(model, body, bytes_of(body));
    }
}

static void do_tier(struct model *model, struct key *key)
{
    struct hapax_object *before, *after;
    struct hapax_name name;
    struct body *body = pick_state(model, key, &name);
    if (!body) {
        assert_fails(hapax_tier_flush(model->store, &name, NULL), ENOENT);
        return;
    }
    assert_ok(hapax_stat(model->store, &name, &before));
    move_tier(model, &name, body);
    assert_ok(hapax_stat(model->store, &name, &after));
    assert_string_equal(before->version, after->version);
    assert_string_equal(before->etag, after->etag);
    assert_int_equal(before->mtime_ms, after->mtime_ms);
    hapax_object_free(before);
    hapax_object_free(after);
}

static void do_redirect(struct model *model, struct key *key)
{
    struct key *target = any_key(model);
    struct hapax_name name;
    struct body *body = pick_state(model, key, &name);
    if (!target->body)
        return;
    bool refused = body && (body->target || ((body->bytes.size || name.snap) &&
                                             !slice_equal(bytes_of(body), bytes_of(target->body))));
    for (const struct body *hop = target->body; hop; hop = hop->target)
        refused |= hop == body;
    if (!body)
        retire(model, key);
    assert_fails(hapax_tier_set_redirect(model->store, &name, &target->name, NULL),
                 refused ? EINVAL : 0);
    if (refused)
        return;
    if (!body)
        body = key->body = set_body(model, NULL, NO_BYTES);
    body->target = name.snap ? set_body(model, NULL, bytes_of(target->body)) : target->body;
}

/* Makes a twin, then shares data with it by set-chunk or by dedup's swap. */
static void do_share(struct model *model, struct key *key)
{
    struct key *twin = &model->keys[(key - model->keys) ^ 1];
    struct object_digest digest;
    enum swap_outcome outcome;
    if (!key->body || key->body->target || key->body->bytes.size <= TINY_MAX)
        return;
    struct slice bytes = bytes_of(key->body);
    retire(model, twin);
    put_bytes(&model->rig, &twin->name, bytes);
    twin->body = set_body(model, twin->body, bytes);
    if (below(model, 2)) {
        size_t offset = below(model, bytes.size);
        assert_ok(hapax_tier_unset_manifest(model->store, &twin->name, NULL));
        assert_ok(hapax_tier_set_chunk(model->store, &twin->name, offset, bytes.size - offset,
                                       &key->name, offset, NULL));
        assert_ok(hapax_tier_evict(model->store, &twin->name, offset, HAPAX_TO_END, NULL));
        return;
    }
    assert_ok(object_digest(model->store, &key->name, NULL, NULL, &digest));
    assert_ok(object_digest(model->store, &twin->name, NULL, NULL, &digest));
    assert_ok(object_swap(model->store, &key->name, &twin->name, &(struct swap_options){false},
                          &outcome));
    assert_true(outcome == SWAP_DONE || outcome == SWAP_SHARED_ALREADY);
}

static int check_run(void *body, uint64_t offset, uint64_t size, bool is_hole)
{
    const uint8_t *run = bytes_of(body).data + offset;
    assert_true(offset + size <= bytes_of(body).size);
    assert_true(!is_hole || (run[0] == 0 && memcmp(run, run + 1, size - 1) == 0));
    return 0;
}

static void compare_key(struct model *model, struct key *key, bool all)
{
    struct hapax_name name = key->name;
    struct hapax_reader *reader;
    if (key->body) {
        assert_holds(&model->rig, &name, bytes_of(key->body));
        assert_ok(hapax_map(model->store, &name, 0, HAPAX_TO_END, check_run, key->body));
    } else {
        assert_fails(hapax_reader_open(model->store, &name, &reader), ENOENT);
    }
    for (size_t i = 0; all && i < SNAPS; i++)
        if (key->snaps[i])
            assert_holds(&model->rig, NAME(name.bucket, name.key, .snap = snap_names[i]),
                         bytes_of(key->snaps[i]));
    VEC_EACH (old, &key->olds)
        if (all && !old->is_marker)
            assert_holds(&model->rig, NAME(name.bucket, name.key, old->id), buf_slice(&old->bytes));
}

static void do_gc(struct model *model, struct key *key)
{
    (void)key;
    run_gc(&model->rig);
    for (size_t i = 0; i < KEYS; i++)
        compare_key(model, &model->keys[i], true);
}

/* One that guards on nothing but the gate and absent rows is not, and may rightly end in
 * ETIMEDOUT: test_object_doubt.c has those. */
static bool is_sent_again(const struct batch *batch)
{
    struct step step;
    for (struct cursor steps = CURSOR(buf_slice(&batch->steps)); step_next(&steps, &step);)
        if (step_is_guard(&step) && step.key.size > 1 && !guard_holds(&step, NO_BYTES))
            return true;
    return false;
}

/* Now and then the answer to a change of a bucket is lost, whether or not it was made. */
static int lose_answers(void *context, struct memory_op *op)
{
    static bool lost;
    struct model *model = context;
    if (op->kind != MEMORY_APPLY || op->shard.table < TABLE_FIRST_BUCKET)
        return 0;
    lost = !lost && !(op->batch->flags & BATCH_LAZY) && is_sent_again(op->batch) &&
           next_random(&model->rig.seed) % 5 == 0;
    op->commits = lost && next_random(&model->rig.seed) % 2;
    return lost ? -ETIMEDOUT : 0;
}

static void start_model(struct model *model, enum medium medium, uint64_t seed)
{
    static const char *const buckets[] = {"versioned", "deferred", "encrypted"};
    rig_start(&model->rig, medium, seed, 2);
    model->store = model->rig.store;
    model->seed = seed;
    fill_random(seed, model->pool, SIZE_LIMIT);
    memset(model->pool + 30 * KIB, 0, 70 * KIB);
    make_bucket(&model->rig, buckets[0],
                (struct hapax_bucket_config){"small", .versioning = HAPAX_VERSIONING_ON});
    make_bucket(&model->rig, buckets[1],
                (struct hapax_bucket_config){"small", .mode = HAPAX_MODE_DEFERRED});
    make_bucket(&model->rig, buckets[2], (struct hapax_bucket_config){"secret"});
    for (size_t i = 0; i < KEYS; i++)
        model->keys[i] = (struct key){{buckets[i / 2], i % 2 ? "k/2" : "k"}, .is_versioned = i < 2};
}

static void run_model(enum medium medium, uint64_t seed, unsigned steps)
{
    static void (*const operations[])(struct model *, struct key *) = {
        do_put,      do_copy,     do_upload,         do_edit,           do_edit,  do_edit, do_edit,
        do_remove,   do_snapshot, do_snapshot,       do_snapshot,       do_tier,  do_tier, do_tier,
        do_redirect, do_redirect, do_remove_version, do_remove_version, do_share, do_gc,
    };
    struct model *model = calloc(1, sizeof *model);
    assert_non_null(model);
    print_message("seed %" PRIu64 "\n", seed);
    start_model(model, medium, seed);
    for (unsigned step = 0; step < steps; step++) {
        struct key *key = any_key(model);
        size_t choice = below(model, COUNT_OF(operations));
        model->rig.context = model;
        model->rig.hook = seed % 2 && operations[choice] != do_gc ? lose_answers : NULL;
        operations[choice](model, key);
        compare_key(model, key, false);
    }
    model->rig.hook = NULL;
    do_gc(model, NULL);
    assert_sound(&model->rig);
    assert_nothing_leaks(&model->rig);
    rig_end(&model->rig);
    for (struct key *key = model->keys; key < model->keys + KEYS; key++) {
        while (key->olds.count)
            forget_old(key, 0);
        VEC_FREE(&key->olds);
    }
    VEC_EACH (body, &model->bodies) {
        buf_free(&(*body)->bytes);
        free(*body);
    }
    VEC_FREE(&model->bodies);
    free(model);
}

/* HAPAX_TEST_SEEDS=FIRST-LAST runs others. */
TEST(matches_byte_arrays_in_memory_though_answers_are_lost)
{
    char *range = getenv("HAPAX_TEST_SEEDS");
    uint64_t first = range ? strtoull(range, &range, 10) : 4;
    uint64_t last = !range ? 7 : *range ? strtoull(range + 1, NULL, 10) : first;
    for (uint64_t seed = first; seed <= last; seed++)
        run_model(seed & 2 ? MEDIUM_REMOTE_MEMORY : MEDIUM_MEMORY, seed, 400);
}

TEST(matches_byte_arrays_in_a_directory)
{
    run_model(MEDIUM_DIRECTORY, 100, 200);
}

TEST(matches_byte_arrays_on_rados)
{
    run_model(MEDIUM_RADOS, 200, 200);
}

int main(void)
{
    const struct CMUnitTest local[] = {
        cmocka_unit_test(matches_byte_arrays_in_memory_though_answers_are_lost),
        cmocka_unit_test(matches_byte_arrays_in_a_directory),
    };
    const struct CMUnitTest ceph[] = {cmocka_unit_test(matches_byte_arrays_on_rados)};
    int failed = cmocka_run_group_tests(local, NULL, NULL);
    return getenv("HAPAX_TEST_CEPH") ? failed + cmocka_run_group_tests(ceph, NULL, NULL) : failed;
}
