/* Calls that change objects. */
#include <string.h>

#include "calls.h"
#include "observer.h"

#define BYTES_MAX 4000
#define STREAMED_SIZE (130 * KIB) /* a writer keeps no more in memory */

static struct hapax_put_options any_put_options(void)
{
    static const struct hapax_attribute colour = {"colour", "red", 3};
    struct hapax_put_options options = {.attributes = {&colour, below(2)}};
    options.verify = one_in(8);
    options.unshared = one_in(16);
    options.storage_class = one_in(16) ? "cold" : NULL;
    return options;
}

static int put(struct hapax_store *store, struct call *call)
{
    struct hapax_put_options options = any_put_options();
    struct hapax_commit commit = {.condition.absent = one_in(12)};
    call->name = any_name();
    call->bytes = any_bytes(BYTES_MAX);
    return hapax_put(store, &call->name, call->bytes.data, call->bytes.size, &options, &commit,
                     &call->result);
}

/* Two pieces with a hole between them, which makes the stream long at little cost. */
static int write_stream(struct hapax_writer *writer, struct call *call)
{
    struct slice first = any_bytes(BYTES_MAX), last = any_bytes(BYTES_MAX);
    size_t size = first.size + STREAMED_SIZE + last.size;
    uint8_t *bytes = keep(size);
    memcpy(bytes, first.data, first.size);
    memcpy(bytes + size - last.size, last.data, last.size);
    call->bytes = SLICE(bytes, size);
    int rc = hapax_writer_write(writer, first.data, first.size);
    if (rc == 0)
        rc = hapax_writer_zeros(writer, STREAMED_SIZE);
    return rc < 0 ? rc : hapax_writer_write(writer, last.data, last.size);
}

static int put_stream(struct hapax_store *store, struct call *call)
{
    struct hapax_writer *writer;
    call->name = any_name();
    int rc = hapax_writer_open(store, &call->name, &(struct hapax_put_options){.own_etag = true},
                               &writer);
    if (rc < 0)
        return rc;
    rc = write_stream(writer, call);
    call->effects_min = call->effects_max = !one_in(8);
    if (rc == 0 && call->effects_min)
        rc = hapax_writer_commit(writer, NULL, &call->result);
    hapax_writer_close(writer);
    return rc;
}

static int put_many(struct hapax_store *store, struct call *call)
{
    struct hapax_put_item items[KEYS_MAX];
    call->name = any_name();
    for (size_t i = 0; i < sim.key_count; i++) {
        call->many[i] = any_bytes(BYTES_MAX / 2);
        items[i] = (struct hapax_put_item){key_names[i], call->many[i].data, call->many[i].size};
    }
    call->effects_min = call->effects_max = sim.key_count;
    return hapax_put_many(store, call->name.bucket, items, sim.key_count, NULL);
}

static int copy(struct hapax_store *store, struct call *call)
{
    struct hapax_copy_options options = {any_put_options()};
    call->name = any_name();
    read_from(call, any_stored());
    return hapax_copy(store, &call->source, &call->name, &options, &call->result);
}

static int edit(struct hapax_store *store, struct call *call)
{
    /* Many small ones give a manifest pages. */
    size_t count = 1 + below(one_in(4) ? EDITS_MAX : 2);
    struct hapax_edit *edits = keep(count * sizeof *edits);
    struct hapax_edit_options options = {.hot = one_in(4)};
    for (size_t i = 0; i < count; i++) {
        struct slice bytes = any_bytes(BYTES_MAX / 2 / count);
        enum hapax_edit_kind kind = one_in(3 * (unsigned)count) ? below(4) : HAPAX_EDIT_WRITE;
        edits[i] = (struct hapax_edit){kind, below(BYTES_MAX), bytes.size, bytes.data};
    }
    call->name = one_in(4) ? any_name() : any_object();
    call->edits = edits;
    call->edit_count = count;
    return hapax_edit(store, &call->name, edits, count, &options, &call->result);
}

static int remove_object(struct hapax_store *store, struct call *call)
{
    struct hapax_remove_options options = {.all_versions = one_in(4)};
    struct version version;
    struct shard shard;
    call->name = any_object();
    if (!options.all_versions && one_in(2))
        call->name.version = one_in(6) ? "null" : any_version(&call->name);
    call->effects_max = options.all_versions ? UINT32_MAX : 1;
    int rc = hapax_remove(store, &call->name, &options, NULL);
    /* One that lost an answer may take another's removal for its own. */
    call->effects_min = !options.all_versions && !call->was_faulted;
    if (rc == 0 && version_parse(call->name.version, &version) && !call->effects &&
        shard_of_name(call->name.bucket, call->name.key, &shard))
        REQUIRE(!record_of_version(shard, slice_of_text(call->name.key), version).revision,
                "succeeds, and the version is still there");
    return rc;
}

static int update(struct hapax_store *store, struct call *call)
{
    static const struct hapax_attribute shape = {"shape", "round", 5};
    uint64_t fence;
    call->name = any_object();
    if (one_in(3))
        return hapax_fence(store, &call->name, &fence);
    return hapax_update(store, &call->name, &(struct hapax_update){{&shape, 1}}, NULL);
}

static int snap_create(struct hapax_store *store, struct call *call)
{
    call->name = any_object();
    call->name.snap = one_in(2) ? "s" : "t";
    return hapax_snap_create(store, &call->name);
}

static int snap_remove(struct hapax_store *store, struct call *call)
{
    call->name = any_object();
    call->name.snap = any_snapshot(&call->name);
    int rc = hapax_snap_remove(store, &call->name);
    call->effects_min = !call->was_faulted;
    return rc;
}

static int snap_rollback(struct hapax_store *store, struct call *call)
{
    call->name = any_object();
    call->name.snap = any_snapshot(&call->name);
    return hapax_snap_rollback(store, &call->name, &call->result);
}

static int upload_create(struct hapax_store *store, struct call *call)
{
    call->name = any_name();
    return hapax_upload_create(store, &call->name, NULL, call->result.version);
}

static int part_put(struct hapax_store *store, struct call *call)
{
    const char *id = any_upload(&call->name);
    struct hapax_writer *writer;
    call->bytes = any_bytes(BYTES_MAX / 2);
    int rc = hapax_part_open(store, &call->name, id, 1 + (uint32_t)below(PARTS_MAX), NULL, &writer);
    if (rc == 0)
        rc = hapax_writer_write(writer, call->bytes.data, call->bytes.size);
    if (rc == 0)
        rc = hapax_writer_commit(writer, NULL, NULL);
    hapax_writer_close(writer);
    return rc;
}

static int part_copy(struct hapax_store *store, struct call *call)
{
    const char *id = any_upload(&call->name);
    read_from(call, any_stored());
    call->offset = below(400);
    return hapax_part_copy(store, &call->name, id, 1 + (uint32_t)below(PARTS_MAX), &call->source,
                           call->offset, HAPAX_TO_END, NULL, NULL);
}

static int choose_part(void *context, const struct hapax_part *part)
{
    struct call *call = context;
    if (!one_in(5))
        call->parts[call->part_count++].number = part->number;
    return 0;
}

static int upload_complete(struct hapax_store *store, struct call *call)
{
    const char *id = any_upload(&call->name);
    int rc = hapax_part_list(store, &call->name, id, 0, choose_part, call);
    call->effects_min = 0; /* a repeated call succeeds */
    return rc < 0 ? rc
                  : hapax_upload_complete(store, &call->name, id, call->parts, call->part_count, 0,
                                          NULL, &call->result);
}

static int upload_abort(struct hapax_store *store, struct call *call)
{
    const char *id = any_upload(&call->name);
    return hapax_upload_abort(store, &call->name, id);
}

static int tier_move(struct hapax_store *store, struct call *call)
{
    static int (*const moves[])(struct hapax_store *, const struct hapax_name *, const char *) = {
        hapax_tier_flush, hapax_tier_flush, hapax_tier_promote, hapax_tier_evict_flushed,
        hapax_tier_unset_manifest};
    call->name = any_stored();
    return moves[below(COUNT_OF(moves))](store, &call->name, NULL);
}

static int tier_evict(struct hapax_store *store, struct call *call)
{
    uint64_t offset = below(500);
    call->name = any_stored();
    return hapax_tier_evict(store, &call->name, offset, below(BYTES_MAX), NULL);
}

/* Another object with the same bytes, if a few tries find one. */
static struct hapax_name any_twin(const struct hapax_name *name)
{
    struct hapax_name other = any_object();
    for (int tries = 0; tries < 6; tries++, other = any_object())
        if ((other.bucket != name->bucket || other.key != name->key) &&
            slice_equal(bytes_at(other), bytes_at(*name)))
            break;
    return other;
}

static int tier_set_chunk(struct hapax_store *store, struct call *call)
{
    call->name = any_stored();
    struct hapax_name target = any_twin(&call->name);
    uint64_t size = bytes_at(call->name).size, offset = below(size);
    return hapax_tier_set_chunk(store, &call->name, offset, below(size - offset + 1), &target,
                                offset, NULL);
}

static int tier_set_redirect(struct hapax_store *store, struct call *call)
{
    call->name = one_in(2) ? any_name() : any_stored();
    struct hapax_name target = any_twin(&call->name);
    call->effects_min = 0; /* an object that exists keeps its version */
    return hapax_tier_set_redirect(store, &call->name, &target, NULL);
}

static int cas_put(struct hapax_store *store, struct call *call)
{
    char fingerprint[HAPAX_FINGERPRINT_MAX + 1];
    struct hapax_writer *writer;
    call->step = 1;
    if (!one_in(12)) {
        call->bytes = any_content(fingerprint);
        return hapax_cas_put(store, "main", call->bytes.data, call->bytes.size, NULL);
    }
    int rc = hapax_cas_writer_open(store, "main", &writer);
    if (rc == 0)
        rc = write_stream(writer, call);
    if (rc == 0)
        rc = hapax_cas_commit(writer, NULL);
    hapax_writer_close(writer);
    return rc;
}

static int cas_count(struct hapax_store *store, struct call *call)
{
    char fingerprint[HAPAX_FINGERPRINT_MAX + 1];
    any_content(fingerprint);
    call->step = one_in(3) ? 1 : -1;
    int rc = (call->step > 0 ? hapax_cas_up : hapax_cas_down)(store, "main", fingerprint, NULL);
    call->effects_min = call->step > 0 || !call->was_faulted;
    return rc;
}

const struct call_kind write_calls[] = {
    {"put", put, ROLE_CLIENT, 14, EFFECT_PUT, {ESTALE, ECANCELED}},
    {"put-stream", put_stream, ROLE_CLIENT, 1, EFFECT_PUT, {ESTALE}},
    {"put-many", put_many, ROLE_CLIENT, 3, EFFECT_PUT_MANY, {ESTALE}},
    {"copy", copy, ROLE_CLIENT, 6, EFFECT_COPY, {ESTALE}},
    {"edit", edit, ROLE_CLIENT, 10, EFFECT_EDIT, {ESTALE}},
    {"remove", remove_object, ROLE_CLIENT, 9, EFFECT_REMOVE, {EBUSY}},
    {"update", update, ROLE_CLIENT, 1},
    {"snap-create", snap_create, ROLE_CLIENT, 5, EFFECT_OTHER, {EEXIST, ESTALE}},
    {"snap-remove", snap_remove, ROLE_CLIENT, 3, EFFECT_UNSNAP},
    {"snap-rollback", snap_rollback, ROLE_CLIENT, 4, EFFECT_ROLLBACK, {ESTALE}},
    {"upload-create", upload_create, ROLE_CLIENT, 2, EFFECT_OTHER},
    {"part-put", part_put, ROLE_CLIENT, 5, EFFECT_PUT, {ESTALE}},
    {"part-copy", part_copy, ROLE_CLIENT, 2, EFFECT_COPY, {ESTALE, ERANGE}},
    {"upload-complete", upload_complete, ROLE_CLIENT, 3, EFFECT_COMPLETE, {EINVAL, ESTALE}},
    {"upload-abort", upload_abort, ROLE_CLIENT, 1},
    {"tier-move", tier_move, ROLE_CLIENT | ROLE_JOBS, 7, EFFECT_NONE, {ENOTSUP, ESTALE}},
    {"tier-evict", tier_evict, ROLE_CLIENT, 2, EFFECT_NONE, {ENOTSUP, EINVAL, ERANGE}},
    {"tier-set-chunk", tier_set_chunk, ROLE_CLIENT, 2, EFFECT_NONE, {ENOTSUP, EINVAL, ESTALE}},
    {"tier-set-redirect",
     tier_set_redirect,
     ROLE_CLIENT,
     4,
     EFFECT_OTHER,
     {ENOTSUP, EINVAL, ESTALE}},
    {"cas-put", cas_put, ROLE_CLIENT, 3, EFFECT_PUT, {ESTALE}},
    {"cas-count", cas_count, ROLE_CLIENT, 4, EFFECT_OTHER},
    {0},
};
