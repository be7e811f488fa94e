#include "names.h"

static int run_copy(struct call *call)
{
    struct name from;
    struct name to;
    struct hapax_result result = {0};
    struct hapax_copy_options options = {.put.storage_class = option_text(call, "class")};
    int rc = parse_subject(call, &from);
    if (rc == 0)
        rc = parse_name(call->args[1], &to);
    if (rc == 0)
        rc = hapax_copy(call->store, &from.id, &to.id, &options, &result);
    return rc < 0 ? rc : print_result(call, &to, &result);
}

static const struct option_spec copy_options[] = {
    {"class", OPTION_TEXT, "CLASS", "the copy's storage class (default: its bucket's)"},
    {0},
};

const struct command copy_commands[] = {
    {
        .name = "cp",
        .arguments = "NAME NEW_NAME",
        .summary = "copy an object",
        .details = "Within a domain and a storage class it moves no data, however large the object "
                   "is, unless a bucket's mode is off. Copying an old version onto its own name "
                   "makes it current again.",
        .examples = "echo hello | hapax put notes/greeting\nhapax cp notes/greeting notes/copy",
        .options = {version_options, copy_options},
        .run = run_copy,
    },
    {0},
};
