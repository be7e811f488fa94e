/* write, truncate and punch. */
#include <string.h>

#include "names.h"
#include "source.h"
#include "values.h"

static struct hapax_edit_options read_edit_options(const struct call *call)
{
    return (struct hapax_edit_options){
        .verify = option_given(call, "verify"),
        .condition.version = option_text(call, "if-version"),
    };
}

static int run_write(struct call *call)
{
    struct name name;
    struct source source = {0};
    struct hapax_writer *writer = NULL;
    struct hapax_result result = {0};
    struct hapax_edit_options options = read_edit_options(call);
    uint64_t offset = HAPAX_TO_END;
    int rc = parse_name(call->args[0], &name);
    if (rc == 0 && strcmp(call->args[1], "end"))
        rc = parse_size("OFFSET", call->args[1], &offset);
    if (rc == 0)
        rc = source_open(argument(call, 2), &source);
    if (rc < 0)
        goto out;
    source_announce(call, &source);
    rc = noted(hapax_edit_open(call->store, &name.id, offset, &options, &writer));
    if (rc == 0)
        rc = source_copy(&source, writer);
    if (rc == 0)
        rc = noted(hapax_writer_commit(writer, NULL, &result));
    if (rc == 0)
        rc = print_result(call, &name, &result);
out:
    hapax_writer_close(writer);
    source_close(&source);
    return rc;
}

static int apply_edit(struct call *call, const struct hapax_edit *edit)
{
    struct name name;
    struct hapax_result result = {0};
    struct hapax_edit_options options = read_edit_options(call);
    if (edit->kind == HAPAX_EDIT_ZERO)
        options.condition.etag = "*"; /* a hole makes no object */
    int rc = parse_name(call->args[0], &name);
    if (rc == 0)
        rc = hapax_edit(call->store, &name.id, edit, 1, &options, &result);
    return rc < 0 ? rc : print_result(call, &name, &result);
}

static int run_truncate(struct call *call)
{
    struct hapax_edit edit = {HAPAX_EDIT_TRUNCATE};
    int rc = parse_size("SIZE", call->args[1], &edit.offset);
    return rc < 0 ? rc : apply_edit(call, &edit);
}

static int run_punch(struct call *call)
{
    struct hapax_edit edit = {HAPAX_EDIT_ZERO};
    int rc = parse_size("OFFSET", call->args[1], &edit.offset);
    if (rc == 0)
        rc = parse_size("LENGTH", call->args[2], &edit.size);
    return rc < 0 ? rc : apply_edit(call, &edit);
}

static const struct option_spec edit_options[] = {
    {"if-version", OPTION_TEXT, "V", "fail unless this is the current version"},
    {0},
};

static const struct option_spec write_options[] = {
    {"verify", OPTION_FLAG, NULL, "compare the bytes of every match, not only the fingerprints"},
    {0},
};

const struct command edit_commands[] = {
    {
        .name = "write",
        .arguments = "NAME OFFSET [FILE]",
        .summary = "change part of an object",
        .details = "The bytes of FILE, or of standard input, go in at OFFSET, all or none; the "
                   "OFFSET 'end' appends. A missing object is made, and a gap is a hole. The "
                   "object gets a new ETag and loses its checksums. In a versioned bucket each "
                   "write adds a version.",
        .examples = "echo 'hello world' | hapax put notes/patched\n"
                    "printf there | hapax write notes/patched 6\n"
                    "echo again | hapax write notes/patched end",
        .options = {write_options, edit_options},
        .run = run_write,
    },
    {
        .name = "truncate",
        .arguments = "NAME SIZE",
        .summary = "set an object's size",
        .details = "A missing object is made, and what is added is a hole. Like write, it gives a "
                   "new ETag and, in a versioned bucket, adds a version.",
        .examples = "hapax bucket create volumes\nhapax truncate volumes/blank 100G",
        .options = {edit_options},
        .run = run_truncate,
    },
    {
        .name = "punch",
        .arguments = "NAME OFFSET LENGTH",
        .summary = "turn part of an object into a hole",
        .details = "The range then reads as zeros. The size stays as it is.",
        .examples = "seq 100000 | hapax put notes/numbers\nhapax punch notes/numbers 64K 128K",
        .options = {edit_options},
        .run = run_punch,
    },
    {0},
};
