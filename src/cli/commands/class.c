#include "table.h"

static const struct column class_columns[] = {{"CLASS", "name"}, {"PLACE", "place"}, {0}};

static json_t *class_json(const char *name, const char *place)
{
    return json_pack("{s:o, s:o}", "name", json_text(name), "place", json_text(place));
}

static int run_add(struct call *call)
{
    int rc = hapax_class_add(call->store, call->args[0], call->args[1]);
    if (rc < 0)
        return rc;
    return print_outcome(call, class_json(call->args[0], call->args[1]), "added class %s",
                         call->args[0]);
}

static int add_row(void *context, const char *name, const char *place)
{
    struct table *table = context;
    int rc = *place ? 0 : call_location(table->call, &place);
    return rc < 0 ? rc : table_add(table, class_json(name, place));
}

static int run_list(struct call *call)
{
    struct table table = {call, class_columns};
    return table_end(&table, hapax_class_list(call->store, add_row, &table));
}

const struct command class_commands[] = {
    {
        .name = "class add",
        .arguments = "NAME PLACE",
        .summary = "add a storage class",
        .details = "A class names a place for data: a directory, made if it is missing, or on "
                   "RADOS a pool. Domains, buckets and objects choose one with --class. Data is "
                   "shared only within a class.",
        .examples = "hapax class add COLD cold-disk",
        .run = run_add,
    },
    {
        .name = "class ls",
        .summary = "list the storage classes",
        .examples = "hapax class ls",
        .run = run_list,
    },
    {0},
};
