/* The commands that are about the program itself. */
#include "help.h"

#include "complete.h"
#include "manual.h"
#include "output.h"
#include "suggest.h"

static int run_help(struct call *call)
{
    const char *first = argument(call, 0);
    const char *second = argument(call, 1);
    char name[64];
    if (!first)
        return print_help(NULL);
    snprintf(name, sizeof name, "%s%s%s", first, second ? " " : "", second ? second : "");
    if (command_find(name) || command_is_group(name))
        return print_help(name);
    return refuse_command(first, second);
}

static int run_version(struct call *call)
{
    if (call->json)
        return print_json(json_pack("{s:s}", "version", hapax_version()));
    print_line("hapax %s", hapax_version());
    return 0;
}

static int run_manual(struct call *call)
{
    return call->arg_count ? write_manual_pages(call->args[0]) : print_markdown_reference();
}

const struct command help_commands[] = {
    {
        .name = "help",
        .arguments = "[COMMAND [SUBCOMMAND]]",
        .summary = "explain a command, with examples",
        .examples = "hapax help put\nhapax help bucket create",
        .run = run_help,
        .no_store = true,
    },
    {
        .name = "version",
        .summary = "print the program's version",
        .examples = "hapax version",
        .run = run_version,
        .no_store = true,
    },
    {
        .name = "_manual",
        .arguments = "[DIR]",
        .summary = "write the manual pages to DIR, or print the reference as Markdown",
        .run = run_manual,
        .no_store = true,
        .hidden = true,
    },
    {
        .name = "_complete",
        .arguments = "WORD...",
        .summary = "print what the last word of a command line could be",
        .run = print_completions,
        .no_store = true,
        .hidden = true,
    },
    {0},
};
