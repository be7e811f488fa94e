/* Calls that only read. Invariant 7: each gets the right bytes, or an error that it has cause for.
 */
#include <string.h>

#include "calls.h"
#include "observer.h"

static int explain_absence(const struct call *call, int rc)
{
    /* A redirect goes by the version of its target. */
    REQUIRE(rc != -ENOENT || call->was_absent || (call->source.version && call->redirects.count),
            "invariant 7: misses an object that was there all the time: %s", hapax_error_message());
    return rc;
}

static int read_range(struct hapax_store *store, struct call *call)
{
    size_t got;
    read_from(call, call->name = any_stored());
    call->offset = one_in(2) ? 0 : below(bytes_at(call->name).size);
    call->length = 1 + below(8 * KIB);
    uint8_t *bytes = keep(call->length);
    int rc = hapax_read(store, &call->source, call->offset, bytes, call->length, &got);
    REQUIRE(rc < 0 || was_seen(call, SLICE(bytes, got)), "invariant 7: reads the wrong bytes");
    return explain_absence(call, rc);
}

static int read_whole(struct hapax_reader *reader, struct slice *bytes)
{
    size_t size = hapax_reader_object(reader)->size, got = 0;
    uint8_t *out = keep(size + 1);
    int rc = hapax_reader_read(reader, out, size + 1, &got);
    *bytes = SLICE(out, got);
    return rc;
}

static bool is_still_there(const struct call *call, const char *text)
{
    struct version version;
    struct shard shard;
    return !call->redirects.count && version_parse(text, &version) && !call->source.snap &&
           shard_of_name(call->source.bucket, call->source.key, &shard) &&
           record_of_version(shard, slice_of_text(call->source.key), version).revision;
}

static int accept_part(void *context, const struct hapax_part *part)
{
    *(uint64_t *)context += part->size;
    return 0;
}

static int read_stream(struct hapax_store *store, struct call *call)
{
    struct hapax_reader *reader;
    struct slice bytes, wanted;
    uint64_t in_parts = 0;
    read_from(call, call->name = any_stored());
    int rc = hapax_reader_open(store, &call->source, &reader);
    if (rc < 0)
        return explain_absence(call, rc);
    const struct hapax_object *object = hapax_reader_object(reader);
    rc = read_whole(reader, &bytes);
    REQUIRE(rc < 0 || (was_seen(call, bytes) && bytes_of_version(object->version, &wanted) &&
                       slice_equal(bytes, wanted)),
            "invariant 7: reads the wrong bytes");
    REQUIRE(rc != -ESTALE || !is_still_there(call, object->version),
            "invariant 7: loses track of a version that is still there");
    if (rc == 0)
        rc = hapax_reader_parts(reader, accept_part, &in_parts);
    REQUIRE(rc < 0 || !in_parts || in_parts == object->size, "its parts do not add up");
    hapax_reader_close(reader);
    return rc;
}

static int check_listed(void *context, const struct hapax_object *object, const void *data)
{
    struct slice wanted;
    (void)context;
    REQUIRE(!data || (bytes_of_version(object->version, &wanted) &&
                      slice_equal(SLICE(data, object->size), wanted)),
            "invariant 7: reads the wrong bytes");
    return 0;
}

static int get_many(struct hapax_store *store, struct call *call)
{
    call->name = any_object();
    return hapax_get_many(store, call->name.bucket, NULL, check_listed, NULL);
}

static int read_content(struct hapax_store *store, struct call *call)
{
    char fingerprint[HAPAX_FINGERPRINT_MAX + 1];
    struct slice wanted = any_content(fingerprint), bytes = NO_BYTES;
    struct hapax_reader *reader;
    (void)call;
    int rc = hapax_cas_reader_open(store, "main", fingerprint, &reader);
    if (rc == 0)
        rc = read_whole(reader, &bytes);
    REQUIRE(rc < 0 || slice_equal(bytes, wanted), "invariant 7: reads the wrong bytes");
    hapax_reader_close(reader);
    return rc < 0 ? rc : hapax_cas_info(store, "main", fingerprint, NULL);
}

static int check_run(void *context, uint64_t offset, uint64_t size, bool is_hole)
{
    const struct call *call = context;
    if (!is_hole || call->seen.count != 1)
        return 0;
    struct slice rest = slice_after(call->seen.items->bytes, offset);
    REQUIRE(rest.size >= size && !rest.data[0] && memcmp(rest.data, rest.data + 1, size - 1) == 0,
            "takes data for a hole");
    return 0;
}

static int describe(struct hapax_store *store, struct call *call)
{
    struct hapax_object *object = NULL;
    read_from(call, call->name = any_stored());
    int rc = hapax_stat(store, &call->source, &object);
    hapax_object_free(object);
    if (rc == 0)
        rc = hapax_map(store, &call->source, 0, HAPAX_TO_END, check_run, call);
    return explain_absence(call, rc);
}

static int check_object(void *context, const struct hapax_object *object)
{
    struct slice bytes;
    (void)context;
    REQUIRE(object->is_marker || object->is_prefix || object->manifest == HAPAX_MANIFEST_REDIRECT ||
                (bytes_of_version(object->version, &bytes) && bytes.size == object->size),
            "lists a version that never was");
    return 0;
}

static int list_objects(struct hapax_store *store, struct call *call)
{
    struct hapax_list_options options = {.versions = !one_in(3)};
    call->name = any_object();
    options.delimiter = one_in(4) ? key_names[1] : NULL;
    options.after = one_in(3) ? call->name.key : NULL;
    options.after_id = one_in(3) ? "null" : any_version(&call->name);
    int rc = hapax_list(store, call->name.bucket, &options, check_object, NULL);
    return rc < 0 ? rc : hapax_snap_list(store, &call->name, check_object, NULL);
}

static int accept_upload(void *context, const struct hapax_upload *upload)
{
    (void)context;
    REQUIRE(*upload->id, "lists an upload without an id");
    return 0;
}

static int list_uploads(struct hapax_store *store, struct call *call)
{
    const char *id = any_upload(&call->name);
    struct hapax_upload *upload = NULL;
    int rc = hapax_upload_list(store, call->name.bucket, NULL, accept_upload, NULL);
    if (rc == 0)
        rc = hapax_upload_stat(store, &call->name, id, &upload);
    hapax_upload_free(upload);
    return rc;
}

static int accept_content(void *context, const struct hapax_content *content)
{
    (void)context;
    REQUIRE(content->refcount, "lists content whose count is 0");
    return 0;
}

static int measure(struct hapax_store *store, struct call *call)
{
    struct hapax_usage usage;
    (void)call;
    int rc = hapax_cas_list(store, "main", accept_content, NULL);
    return rc < 0 ? rc : hapax_df(store, NULL, &usage);
}

const struct call_kind read_calls[] = {
    {"read", read_range, ROLE_CLIENT, 5, EFFECT_NONE, {ERANGE}},
    {"read-stream", read_stream, ROLE_CLIENT, 8, EFFECT_NONE, {ESTALE}},
    {"get-many", get_many, ROLE_CLIENT, 1},
    {"cas-get", read_content, ROLE_CLIENT, 1, EFFECT_NONE, {ESTALE}},
    {"stat", describe, ROLE_CLIENT, 1, EFFECT_NONE, {ERANGE}},
    {"list", list_objects, ROLE_CLIENT, 1},
    {"list-uploads", list_uploads, ROLE_CLIENT, 1},
    {"df", measure, ROLE_JOBS, 1},
    {0},
};
