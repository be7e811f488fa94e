#include "names.h"
#include "table.h"

static int parse_snapshot(const struct call *call, struct name *name)
{
    int rc = parse_name(call->args[0], name);
    name->id.snap = call->args[1];
    return rc;
}

static int change(struct call *call, int (*apply)(struct hapax_store *, const struct hapax_name *),
                  const char *done)
{
    struct name name;
    int rc = parse_snapshot(call, &name);
    if (rc == 0)
        rc = apply(call->store, &name.id);
    if (rc < 0)
        return rc;
    return print_outcome(call, json_pack("{s:s, s:s}", "name", name.text, "snap", name.id.snap),
                         "%s: %s snapshot %s", name.text, done, name.id.snap);
}

static int run_create(struct call *call)
{
    return change(call, hapax_snap_create, "made");
}

static int run_remove(struct call *call)
{
    return change(call, hapax_snap_remove, "removed");
}

static int run_rollback(struct call *call)
{
    struct name name;
    struct hapax_result result = {0};
    int rc = parse_snapshot(call, &name);
    if (rc == 0)
        rc = hapax_snap_rollback(call->store, &name.id, &result);
    return rc < 0 ? rc : print_result(call, &name, &result);
}

static int add_row(void *table, const struct hapax_object *object)
{
    const struct member members[] = {
        {"name", json_text(object->snap)},
        {"snap", json_text(object->snap)},
        {"version", json_text(object->version)},
        {"size", json_count(object->size)},
        {"created", json_time((int64_t)object->since_ms)},
        {"mtime", json_time((int64_t)object->mtime_ms)},
        {0},
    };
    return table_add(table, json_members(members));
}

static const struct column snap_columns[] = {
    {"CREATED", "created", CELL_TIME},
    {"SIZE", "size", CELL_SIZE},
    {"VERSION", "version"},
    {"SNAPSHOT", "snap"},
    {0},
};

static int run_list(struct call *call)
{
    struct name name;
    struct table table = {call, snap_columns};
    int rc = parse_name(call->args[0], &name);
    if (rc == 0)
        rc = hapax_snap_list(call->store, &name.id, add_row, &table);
    return table_end(&table, rc);
}

const struct command snap_commands[] = {
    {
        .name = "snap create",
        .arguments = "NAME SNAP",
        .summary = "keep an object as it is now",
        .details = "A snapshot copies nothing. Read it with 'get --snap'.",
        .examples = "echo monday | hapax put notes/diary\n"
                    "hapax snap create notes/diary monday\n"
                    "hapax get notes/diary --snap monday",
        .run = run_create,
    },
    {
        .name = "snap ls",
        .arguments = "NAME",
        .summary = "list an object's snapshots",
        .examples = "echo hello | hapax put notes/greeting\nhapax snap ls notes/greeting",
        .run = run_list,
    },
    {
        .name = "snap rollback",
        .arguments = "NAME SNAP",
        .summary = "give an object a snapshot's content again",
        .details = "It makes a new version. All snapshots stay, the later ones too.",
        .examples = "echo good | hapax put notes/config\n"
                    "hapax snap create notes/config working\n"
                    "echo bad | hapax put notes/config\n"
                    "hapax snap rollback notes/config working",
        .run = run_rollback,
    },
    {
        .name = "snap rm",
        .arguments = "NAME SNAP",
        .summary = "remove a snapshot",
        .examples = "echo hello | hapax put notes/greeting\n"
                    "hapax snap create notes/greeting spare\n"
                    "hapax snap rm notes/greeting spare",
        .run = run_remove,
    },
    {0},
};
