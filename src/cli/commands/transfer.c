/* put and get. */
#include "download.h"
#include "source.h"
#include "tree/tree.h"

static const char *const single_options[] = {"if-version", "if-absent", "version", "snap",
                                             "offset",     "length",    NULL};

static int check_transfer(const struct call *call)
{
    int rc = options_exclude(call, "if-version", "if-absent");
    for (const char *const *name = single_options; *name && rc == 0; name++)
        rc = options_exclude(call, "recursive", *name);
    if (rc == 0 && option_given(call, "recursive") && call->arg_count < 2)
        return fail_usage("DIR is missing; with -r it takes BUCKET/PREFIX DIR");
    return rc;
}

static int put_source(struct call *call, const struct name *name, struct source *source)
{
    struct hapax_writer *writer = NULL;
    struct hapax_result result = {0};
    struct hapax_put_options options = {
        .storage_class = option_text(call, "class"),
        .verify = option_given(call, "verify"),
    };
    struct hapax_commit commit = {
        .condition.version = option_text(call, "if-version"),
        .condition.absent = option_given(call, "if-absent"),
    };
    source_announce(call, source);
    int rc = ensure_bucket(call->store, name->bucket);
    if (rc == 0)
        rc = noted(hapax_writer_open(call->store, &name->id, &options, &writer));
    if (rc == 0)
        rc = source_copy(source, writer);
    if (rc == 0)
        rc = noted(hapax_writer_commit(writer, &commit, &result));
    hapax_writer_close(writer);
    if (rc == 0 && !call->json && source_has_changed(source))
        remark("%s changed while it was read", source->path);
    return rc < 0 ? rc : print_result(call, name, &result);
}

static int run_put(struct call *call)
{
    struct name name;
    struct source source = {0};
    if (option_given(call, "recursive")) {
        int rc = parse_folder(call->args[0], &name);
        return rc < 0 ? rc : tree_put(call, &name, call->args[1]);
    }
    int rc = parse_name(call->args[0], &name);
    if (rc == 0)
        rc = source_open(argument(call, 1), &source);
    if (rc == 0)
        rc = put_source(call, &name, &source);
    source_close(&source);
    return rc;
}

static int run_get(struct call *call)
{
    struct name name;
    struct hapax_reader *reader = NULL;
    if (option_given(call, "recursive")) {
        int rc = parse_folder(call->args[0], &name);
        return rc < 0 ? rc : tree_get(call, &name, call->args[1]);
    }
    int rc = parse_subject(call, &name);
    if (rc == 0)
        rc = hapax_reader_open(call->store, &name.id, &reader);
    if (rc < 0)
        return rc;
    rc = download(call, reader,
                  json_pack("{s:s, s:s}", "name", name.text, "version",
                            hapax_reader_object(reader)->version));
    hapax_reader_close(reader);
    return rc;
}

static const struct option_spec put_options[] = {
    {"recursive", OPTION_FLAG, NULL, "store a tree: put -r BUCKET/PREFIX DIR", .letter = 'r'},
    {"verify", OPTION_FLAG, NULL, "compare the bytes of every match, not only the fingerprints"},
    {"class", OPTION_TEXT, "CLASS", "the storage class (default: the bucket's)"},
    {"if-version", OPTION_TEXT, "V", "fail unless this is the current version"},
    {"if-absent", OPTION_FLAG, NULL, "fail if the object exists"},
    {0},
};

static const struct option_spec get_options[] = {
    {"recursive", OPTION_FLAG, NULL, "restore a tree: get -r BUCKET/PREFIX DIR", .letter = 'r'},
    {0},
};

const struct command transfer_commands[] = {
    {
        .name = "put",
        .arguments = "NAME [FILE]",
        .summary = "store a file, a pipe or a tree",
        .details = "Without FILE, or with -, it reads standard input. A missing bucket is made, "
                   "inline and versioned. The object appears, durable, once all of it is stored: "
                   "a put that fails or is killed publishes nothing. Give it data uncompressed, "
                   "since compression hides what two versions have in common.\n"
                   "With -r, each file, symbolic link and folder under DIR becomes one object "
                   "under PREFIX/, with its mode, owner and date. Hard links become separate "
                   "files, and extended attributes are not kept. Whatever is skipped, such as a "
                   "socket, is named, and the exit status is 1. Objects whose files are gone stay, "
                   "so give each backup its own prefix.",
        .examples = "echo hello | hapax put notes/greeting\n"
                    "mkdir -p site && echo welcome > site/index.html\n"
                    "tar c site | hapax put backups/site.tar\n"
                    "hapax put -r backups/site site",
        .options = {put_options},
        .check = check_transfer,
        .run = run_put,
    },
    {
        .name = "get",
        .arguments = "NAME [FILE]",
        .summary = "read an object, a range of it or a tree",
        .details = "Without FILE, or with -, it writes standard output. Every byte is checked. "
                   "FILE appears or is replaced only when all of it is there, and holes stay "
                   "holes. A symbolic link is followed; a device or FIFO is written in place.\n"
                   "With -r, the objects under PREFIX/ become a tree in DIR, with their modes and "
                   "dates, and their owners where that is allowed. Files in the way are replaced. "
                   "No link in DIR is followed, so nothing is written outside it. Whatever is "
                   "skipped is named, and the exit status is 1.",
        .examples = "echo hello | hapax put notes/greeting\n"
                    "hapax get notes/greeting greeting.txt\n"
                    "hapax get notes/greeting --offset 1 --length 1K\n"
                    "hapax get -r notes restored",
        .options = {get_options, version_options, range_options},
        .check = check_transfer,
        .run = run_get,
    },
    {0},
};
