/* ls, versions and stat. */
#include "names.h"
#include "table.h"
#include "values.h"

struct listing {
    struct table table;
    const char *bucket;
    uint64_t count;
};

static json_t *name_json(const char *bucket, const struct hapax_object *object)
{
    char name[HAPAX_BUCKET_MAX + HAPAX_KEY_MAX + 2];
    snprintf(name, sizeof name, "%s/%s", bucket, object->key);
    return json_text(name);
}

static const char *state_of(const struct hapax_object *object)
{
    return object->is_marker ? "deleted" : object->is_current ? "current" : "old";
}

static int add_object(void *context, const struct hapax_object *object)
{
    struct listing *listing = context;
    listing->count++;
    if (object->is_prefix)
        return table_add(&listing->table,
                         json_pack("{s:o, s:o, s:i, s:b}", "name",
                                   name_json(listing->bucket, object), "key",
                                   json_text(object->key), "size", 0, "prefix", 1));
    const struct member members[] = {
        {"name", name_json(listing->bucket, object)},
        {"key", json_text(object->key)},
        {"version", json_text(object->version)},
        {"size", json_count(object->size)},
        {"mtime", json_time((int64_t)object->mtime_ms)},
        {"etag", json_text_if_set(object->etag)},
        {"class", json_text_if_set(object->storage_class)},
        {"state", json_string(state_of(object))},
        {"delete_marker", json_boolean(object->is_marker)},
        {0},
    };
    return table_add(&listing->table, json_members(members));
}

struct bucket_sum {
    uint64_t objects;
    uint64_t size;
};

static int add_to_sum(void *context, const struct hapax_object *object)
{
    struct bucket_sum *sum = context;
    sum->objects++;
    sum->size += object->size;
    return 0;
}

static int add_bucket(void *context, const struct hapax_bucket *bucket)
{
    struct table *table = context;
    struct bucket_sum sum = {0};
    int rc = hapax_list(table->call->store, bucket->name, NULL, add_to_sum, &sum);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc; /* removed meanwhile */
    return table_add(table, json_pack("{s:o, s:o, s:o}", "name", json_text(bucket->name), "size",
                                      json_count(sum.size), "objects", json_count(sum.objects)));
}

static const struct column bucket_columns[] = {
    {"OBJECTS", "objects"}, {"SIZE", "size", CELL_SIZE}, {"BUCKET", "name"}, {0}};
static const struct column object_columns[] = {
    {"MODIFIED", "mtime", CELL_TIME}, {"SIZE", "size", CELL_SIZE}, {"NAME", "name"}, {0}};
static const struct column version_columns[] = {
    {"VERSION", "version"},
    {"MODIFIED", "mtime", CELL_TIME},
    {"SIZE", "size", CELL_SIZE},
    {"STATE", "state"},
    {"NAME", "name"},
    {0},
};

static int check_ls(const struct call *call)
{
    const struct option_spec *spec;
    for (size_t i = 0; !call->arg_count && (spec = command_option(call->command, i)); i++) {
        if (option_given(call, spec->name))
            return fail_usage("--%s needs a BUCKET", spec->name);
    }
    return 0;
}

static int run_ls(struct call *call)
{
    if (!call->arg_count) {
        struct table table = {call, bucket_columns};
        return table_end(&table, hapax_bucket_list(call->store, NULL, add_bucket, &table));
    }
    struct name name;
    int rc = parse_prefix(call->args[0], &name);
    if (rc < 0)
        return rc;
    struct hapax_list_options options = {
        .prefix = name.id.key,
        .delimiter = option_given(call, "folders") ? "/" : NULL,
        .after = option_text(call, "after"),
        .limit = option_number(call, "limit", 0),
        .versions = option_given(call, "all-versions"),
    };
    struct listing listing = {{call, options.versions ? version_columns : object_columns},
                              name.bucket};
    rc = hapax_list(call->store, name.bucket, &options, add_object, &listing);
    return table_end(&listing.table, rc);
}

static int run_versions(struct call *call)
{
    struct name name;
    int rc = parse_name(call->args[0], &name);
    if (rc < 0)
        return rc;
    struct hapax_list_options options = {.prefix = name.id.key, .versions = true, .exact = true};
    struct listing listing = {{call, version_columns}, name.bucket};
    rc = hapax_list(call->store, name.bucket, &options, add_object, &listing);
    if (rc == 0 && !listing.count)
        rc = fail(ENOENT, "no object named %s; 'hapax ls %s' lists the objects", name.text,
                  name.bucket);
    return table_end(&listing.table, rc);
}

static json_t *object_json(const char *bucket, const struct hapax_object *object)
{
    const struct hapax_lock *lock = &object->lock;
    const struct member members[] = {
        {"name", name_json(bucket, object)},
        {"version", json_text(object->version)},
        {"snap", json_text_if_set(object->snap)},
        {"state", *object->snap ? json_null() : json_string(state_of(object))},
        {"delete_marker", json_boolean(object->is_marker)},
        {"size", json_count(object->size)},
        {"mtime", json_time((int64_t)object->mtime_ms)},
        {"etag", json_text_if_set(object->etag)},
        {"checksum", json_text_if_set(object->checksum)},
        {"owner", json_text_if_set(object->owner)},
        {"domain", json_text_if_set(object->domain)},
        {"class", json_text_if_set(object->storage_class)},
        {"manifest", json_string(choice_name(MANIFEST_NAMES, object->manifest).text)},
        {"local_bytes", json_count(object->local_bytes)},
        {"chunked_bytes", json_count(object->chunked_bytes)},
        {"dirty_bytes", json_count(object->dirty_bytes)},
        {"snapshots", json_count(object->snapshots)},
        {"retention",
         json_text_if_set(choice_name("|governance|compliance", lock->retention).text)},
        {"retain_until", lock->retention ? json_time((int64_t)lock->until_ms) : json_null()},
        {"legal_hold", lock->legal_hold ? json_true() : json_null()},
        {0},
    };
    return json_members(members);
}

static const struct column stat_columns[] = {
    {"Name", "name"},
    {"Version", "version"},
    {"Snapshot", "snap"},
    {"State", "state"},
    {"Size", "size", CELL_SIZE},
    {"Modified", "mtime", CELL_TIME},
    {"ETag", "etag"},
    {"Checksum", "checksum"},
    {"Owner", "owner"},
    {"Domain", "domain"},
    {"Class", "class"},
    {"Manifest", "manifest"},
    {"Local", "local_bytes", CELL_SIZE},
    {"Chunked", "chunked_bytes", CELL_SIZE},
    {"Not flushed", "dirty_bytes", CELL_SIZE},
    {"Snapshots", "snapshots"},
    {"Retention", "retention"},
    {"Retained until", "retain_until", CELL_TIME},
    {"Legal hold", "legal_hold"},
    {0},
};

static int run_stat(struct call *call)
{
    struct name name;
    struct hapax_object *object = NULL;
    int rc = parse_subject(call, &name);
    if (rc == 0)
        rc = hapax_stat(call->store, &name.id, &object);
    if (rc != 0)
        return rc;
    if (object->is_marker && !name.id.version)
        rc = fail(ENOENT, "%s was deleted; 'hapax versions NAME' lists the versions", name.text);
    else
        rc = print_record(call, object_json(name.bucket, object), stat_columns);
    hapax_object_free(object);
    return rc;
}

static const struct option_spec ls_options[] = {
    {"folders", OPTION_FLAG, NULL, "show keys only up to their next slash", .letter = 'd'},
    {"all-versions", OPTION_FLAG, NULL, "show old versions and delete markers too"},
    {"after", OPTION_TEXT, "KEY", "start behind this key"},
    {"limit", OPTION_NUMBER, "N", "stop after so many", 1},
    {0},
};

const struct command listing_commands[] = {
    {
        .name = "ls",
        .arguments = "[BUCKET[/PREFIX]]",
        .summary = "list objects, or the buckets",
        .details = "It shows the current objects whose keys begin with PREFIX, in the order of "
                   "their bytes. Without an argument it adds up each bucket.",
        .examples = "echo hello | hapax put notes/2026/greeting\n"
                    "hapax ls\n"
                    "hapax ls notes/2026/\n"
                    "hapax ls -d notes",
        .options = {ls_options},
        .check = check_ls,
        .run = run_ls,
    },
    {
        .name = "versions",
        .arguments = "NAME",
        .summary = "list an object's versions, newest first",
        .examples = "echo first | hapax put notes/draft\n"
                    "echo second | hapax put notes/draft\n"
                    "hapax versions notes/draft",
        .run = run_versions,
    },
    {
        .name = "stat",
        .arguments = "NAME",
        .summary = "describe an object",
        .details = "The manifest says where its bytes are: none if they are only local, chunked if "
                   "some are in shared chunks, and redirect if they are another object's.",
        .examples = "echo hello | hapax put notes/greeting\nhapax stat notes/greeting",
        .options = {version_options},
        .run = run_stat,
    },
    {0},
};
