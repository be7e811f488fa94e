#include <inttypes.h>

#include "chunking.h"
#include "download.h"
#include "source.h"
#include "table.h"
#include "values.h"

#define PUT_HELLO "fingerprint=$(echo hello | hapax cas put)\n"

typedef int content_call(struct hapax_store *, const char *, const char *, struct hapax_content *);

static json_t *content_json(const struct hapax_content *content)
{
    const struct member members[] = {
        {"fingerprint", json_string(content->fingerprint)},
        {"size", json_count(content->size)},
        {"refcount", json_count(content->refcount)},
        {"hash", json_string(choice_name(HASH_NAMES, content->hash).text)},
        {"compression", json_string(choice_name(COMPRESSION_NAMES, content->compression).text)},
        {0},
    };
    return json_members(members);
}

static int run_put(struct call *call)
{
    struct source source = {0};
    struct hapax_writer *writer = NULL;
    struct hapax_content content = {0};
    int rc = source_open(argument(call, 0), &source);
    if (rc == 0) {
        source_announce(call, &source);
        rc = noted(hapax_cas_writer_open(call->store, option_text(call, "domain"), &writer));
    }
    if (rc == 0)
        rc = source_copy(&source, writer);
    if (rc == 0)
        rc = noted(hapax_cas_commit(writer, &content));
    hapax_writer_close(writer);
    source_close(&source);
    if (rc == 0 && call->json)
        return print_json(content_json(&content));
    if (rc == 0)
        print_line("%s", content.fingerprint);
    return rc;
}

static int run_get(struct call *call)
{
    struct hapax_reader *reader = NULL;
    int rc =
        hapax_cas_reader_open(call->store, option_text(call, "domain"), call->args[0], &reader);
    if (rc < 0)
        return rc;
    rc = download(call, reader, json_pack("{s:s}", "fingerprint", call->args[0]));
    hapax_reader_close(reader);
    return rc;
}

static int change_count(struct call *call, content_call *change)
{
    struct hapax_content content = {0};
    int rc = change(call->store, option_text(call, "domain"), call->args[0], &content);
    return rc < 0 ? rc : print_outcome(call, content_json(&content), "%" PRIu64, content.refcount);
}

static int run_up(struct call *call)
{
    return change_count(call, hapax_cas_up);
}

static int run_down(struct call *call)
{
    return change_count(call, hapax_cas_down);
}

static const struct column info_columns[] = {
    {"Fingerprint", "fingerprint"}, {"Size", "size", CELL_SIZE},
    {"References", "refcount"},     {"Hash", "hash"},
    {"Compression", "compression"}, {0},
};

static int run_info(struct call *call)
{
    struct hapax_content content = {0};
    int rc = hapax_cas_info(call->store, option_text(call, "domain"), call->args[0], &content);
    return rc < 0 ? rc : print_record(call, content_json(&content), info_columns);
}

static int add_row(void *table, const struct hapax_content *content)
{
    return table_add(table, content_json(content));
}

static const struct column list_columns[] = {
    {"FINGERPRINT", "fingerprint"}, {"SIZE", "size", CELL_SIZE}, {"REFS", "refcount"}, {0}};

static int run_list(struct call *call)
{
    struct table table = {call, list_columns};
    int rc = hapax_cas_list(call->store, option_text(call, "domain"), add_row, &table);
    return table_end(&table, rc);
}

static const struct option_spec cas_options[] = {
    {"domain", OPTION_TEXT, "DOMAIN", "the domain, which sets the hash (default: default)"},
    {0},
};

const struct command cas_commands[] = {
    {
        .name = "cas put",
        .arguments = "[FILE]",
        .summary = "store content, and print its fingerprint",
        .details = "The fingerprint is the hash of all the bytes: in the default domain, what "
                   "'b3sum --no-names' prints. New content gets one reference, and content that is "
                   "there already one more.",
        .examples = "echo hello | hapax cas put",
        .options = {cas_options},
        .run = run_put,
    },
    {
        .name = "cas get",
        .arguments = "FINGERPRINT [FILE]",
        .summary = "read content",
        .examples = PUT_HELLO "hapax cas get $fingerprint",
        .options = {cas_options, range_options},
        .run = run_get,
    },
    {
        .name = "cas up",
        .arguments = "FINGERPRINT",
        .summary = "add a reference, and print the count",
        .examples = PUT_HELLO "hapax cas up $fingerprint",
        .options = {cas_options},
        .run = run_up,
    },
    {
        .name = "cas down",
        .arguments = "FINGERPRINT",
        .summary = "drop a reference, and print the count",
        .details = "The content goes with its last reference, and gc frees its space.",
        .examples = PUT_HELLO "hapax cas down $fingerprint",
        .options = {cas_options},
        .run = run_down,
    },
    {
        .name = "cas info",
        .arguments = "FINGERPRINT",
        .summary = "describe content",
        .examples = PUT_HELLO "hapax cas info $fingerprint",
        .options = {cas_options},
        .run = run_info,
    },
    {
        .name = "cas ls",
        .summary = "list the fingerprints",
        .examples = "hapax cas ls",
        .options = {cas_options},
        .run = run_list,
    },
    {0},
};
