#include "names.h"
#include "values.h"

#define MAKE_OBJECT(bucket)                            \
    "hapax bucket create " bucket " --mode deferred\n" \
    "seq 100000 | hapax put " bucket "/a\n"

/* Shows where the bytes are now. The operation is done even if that can no longer be told. */
static int confirm(const struct call *call, const struct name *name, int rc)
{
    struct hapax_object *object = NULL;
    if (rc < 0)
        return rc;
    if (hapax_stat(call->store, &name->id, &object) < 0)
        return print_outcome(call, json_pack("{s:s}", "name", name->text), "%s: done", name->text);
    struct word manifest = choice_name(MANIFEST_NAMES, object->manifest);
    const struct member members[] = {
        {"name", json_text(name->text)},
        {"version", json_text(object->version)},
        {"size", json_count(object->size)},
        {"manifest", json_string(manifest.text)},
        {"local_bytes", json_count(object->local_bytes)},
        {"chunked_bytes", json_count(object->chunked_bytes)},
        {0},
    };
    rc = print_outcome(call, json_members(members), "%s: manifest %s, %s local, %s chunked",
                       name->text, manifest.text, human_size(object->local_bytes).text,
                       human_size(object->chunked_bytes).text);
    hapax_object_free(object);
    return rc;
}

static int apply_to_whole(struct call *call, int (*apply)(struct hapax_store *,
                                                          const struct hapax_name *, const char *))
{
    struct name name;
    int rc = parse_subject(call, &name);
    if (rc == 0)
        rc = apply(call->store, &name.id, option_text(call, "if-version"));
    return confirm(call, &name, rc);
}

static int run_flush(struct call *call)
{
    return apply_to_whole(call, hapax_tier_flush);
}

static int run_promote(struct call *call)
{
    return apply_to_whole(call, hapax_tier_promote);
}

static int run_unset_manifest(struct call *call)
{
    return apply_to_whole(call, hapax_tier_unset_manifest);
}

/* NAME [OFFSET LENGTH] */
static int parse_extent(const struct call *call, struct name *name, uint64_t *offset,
                        uint64_t *length)
{
    int rc = parse_subject(call, name);
    *offset = 0;
    *length = HAPAX_TO_END;
    if (rc < 0 || call->arg_count == 1)
        return rc;
    rc = parse_size("OFFSET", call->args[1], offset);
    return rc < 0 ? rc : parse_size("LENGTH", call->args[2], length);
}

static int run_evict(struct call *call)
{
    struct name name;
    uint64_t offset, length;
    int rc = parse_extent(call, &name, &offset, &length);
    if (rc == 0)
        rc = hapax_tier_evict(call->store, &name.id, offset, length,
                              option_text(call, "if-version"));
    return confirm(call, &name, rc);
}

static int run_set_chunk(struct call *call)
{
    struct name name, target;
    uint64_t offset, length, target_offset;
    int rc = parse_extent(call, &name, &offset, &length);
    if (rc == 0)
        rc = parse_name(call->args[3], &target);
    if (rc == 0)
        rc = parse_size("TARGET_OFFSET", call->args[4], &target_offset);
    if (rc == 0)
        rc = hapax_tier_set_chunk(call->store, &name.id, offset, length, &target.id, target_offset,
                                  option_text(call, "if-version"));
    return confirm(call, &name, rc);
}

static int run_set_redirect(struct call *call)
{
    struct name name, target;
    int rc = parse_subject(call, &name);
    if (rc == 0)
        rc = parse_name(call->args[1], &target);
    if (rc == 0)
        rc = hapax_tier_set_redirect(call->store, &name.id, &target.id,
                                     option_text(call, "if-version"));
    return confirm(call, &name, rc);
}

static const struct option_spec guard_options[] = {
    {"if-version", OPTION_TEXT, "V", "fail with ECANCELED unless the object has this version"},
    {0},
};

const struct command tier_commands[] = {
    {
        .name = "tier flush",
        .arguments = "NAME",
        .summary = "store an object's local bytes as shared chunks too",
        .details = "The local bytes stay until they are evicted. Like every tier operation, it "
                   "changes no content, version, ETag or date, and succeeds where there is nothing "
                   "to do.",
        .examples = MAKE_OBJECT("flushed") "hapax tier flush flushed/a",
        .options = {version_options, guard_options},
        .run = run_flush,
    },
    {
        .name = "tier evict",
        .arguments = "NAME [OFFSET LENGTH]",
        .summary = "drop local bytes that are flushed",
        .details = "It fails with EINVAL if part of the extent is not flushed.",
        .examples = MAKE_OBJECT("evicted") "hapax tier flush evicted/a\nhapax tier evict evicted/a",
        .options = {version_options, guard_options},
        .run = run_evict,
    },
    {
        .name = "tier promote",
        .arguments = "NAME",
        .summary = "make all of an object's bytes local",
        .details = "It flushes nothing. A redirect becomes a copy of its target.",
        .examples = "seq 100000 | hapax put notes/numbers\nhapax tier promote notes/numbers",
        .options = {version_options, guard_options},
        .run = run_promote,
    },
    {
        .name = "tier unset-manifest",
        .arguments = "NAME",
        .summary = "promote an object, and drop its mappings to chunks",
        .examples = "seq 100000 | hapax put notes/numbers\nhapax tier unset-manifest notes/numbers",
        .options = {version_options, guard_options},
        .run = run_unset_manifest,
    },
    {
        .name = "tier set-chunk",
        .arguments = "NAME OFFSET LENGTH TARGET TARGET_OFFSET",
        .summary = "map an extent to the same bytes in another object",
        .details = "The extent can then be evicted, and does not follow later changes of TARGET. "
                   "It fails with EINVAL for a redirect, another domain or bytes that differ, and "
                   "with ENOTSUP if the extent overlaps a mapping.",
        .examples = MAKE_OBJECT("mapped") "seq 100000 | hapax put mapped/b\n"
                                          "hapax tier set-chunk mapped/a 0 64K mapped/b 0",
        .options = {version_options, guard_options},
        .run = run_set_chunk,
    },
    {
        .name = "tier set-redirect",
        .arguments = "NAME TARGET",
        .summary = "pass an object's reads and writes on to another",
        .details = "A missing NAME is made. Removing TARGET does not break it. It fails with "
                   "EINVAL if NAME is a redirect already, would close a loop, or is neither empty "
                   "nor equal to TARGET.",
        .examples = MAKE_OBJECT("linked") "hapax tier set-redirect linked/b linked/a",
        .options = {version_options, guard_options},
        .run = run_set_redirect,
    },
    {0},
};
