#include "help.h"

#include <ctype.h>
#include <string.h>

#define PAGE_WIDTH 80
#define LIST_INDENT 28

const char help_introduction[] =
    "Hapax is an object store that keeps each piece of data once, in a directory or on Ceph.";

const char help_conventions[] =
    "NAME is BUCKET/KEY, or TENANT:BUCKET/KEY outside the default tenant. A missing FILE, or -, is "
    "standard input or output. Sizes read 4096, 32K or 1.5GiB, in powers of 1024; durations read "
    "90s, 10m or 7d. Global options may stand anywhere, and -- ends the options.\n"
    "The exit status is 0 when done, 1 after a failure and 2 for wrong usage.";

const char help_examples[] = "export HAPAX_STORE=$PWD/first-store\n"
                             "hapax init\n"
                             "echo hello | hapax put notes/greeting\n"
                             "hapax get notes/greeting";

struct help_line command_synopsis(const struct command *command)
{
    struct help_line line;
    snprintf(line.text, sizeof line.text, "hapax %s%s%s%s", command->name,
             command->arguments ? " " : "", command->arguments ? command->arguments : "",
             command_option(command, 0) ? " [OPTIONS]" : "");
    return line;
}

struct help_line option_synopsis(const struct option_spec *spec)
{
    struct help_line line;
    const char letter[] = {'-', spec->letter, ',', ' ', 0};
    snprintf(line.text, sizeof line.text, "%s--%s%s%s", spec->letter ? letter : "", spec->name,
             spec->value ? " " : "", spec->value ? spec->value : "");
    return line;
}

struct help_line summary_sentence(const struct command *command)
{
    struct help_line line;
    snprintf(line.text, sizeof line.text, "%c%s.", toupper((unsigned char)command->summary[0]),
             command->summary + 1);
    return line;
}

/* The line has been filled up to `indent` already. */
static void print_wrapped(FILE *stream, const char *text, int indent)
{
    int column = indent;
    while (*text) {
        int length = (int)strcspn(text, " \n");
        if (column > indent && column + 1 + length >= PAGE_WIDTH)
            column = fprintf(stream, "\n%*s", indent, "") - 1;
        column += fprintf(stream, "%s%.*s", column > indent ? " " : "", length, text);
        text += length;
        if (*text == '\n')
            column = fprintf(stream, "\n\n%*s", indent, "") - 2;
        text += *text != 0;
    }
    fputc('\n', stream);
}

static void print_item(FILE *stream, const char *term, const char *meaning)
{
    if (strlen(term) + 4 > LIST_INDENT)
        fprintf(stream, "  %s\n%*s", term, LIST_INDENT, "");
    else
        fprintf(stream, "  %-*s", LIST_INDENT - 2, term);
    print_wrapped(stream, meaning, LIST_INDENT);
}

static void print_example_lines(FILE *stream, const char *lines)
{
    while (lines && *lines) {
        int length = (int)strcspn(lines, "\n");
        fprintf(stream, "  %.*s\n", length, lines);
        lines += length + (lines[length] != 0);
    }
}

void print_overview(FILE *stream)
{
    fputs("Usage: hapax [-s STORE] [--json] [--stats] [-q] COMMAND ...\n\n", stream);
    print_wrapped(stream, help_introduction, 0);
    for (const struct section *section = sections; section->title; section++) {
        fprintf(stream, "\n%s:\n", section->title);
        for (const struct command *const *group = section->groups; *group; group++) {
            for (const struct command *command = *group; command->name; command++) {
                if (!command->hidden)
                    print_item(stream, command->name, command->summary);
            }
        }
    }
    fputs("\nGlobal options:\n", stream);
    for (const struct option_spec *spec = global_options; spec->name; spec++)
        print_item(stream, option_synopsis(spec).text, spec->help);
    fputc('\n', stream);
    print_wrapped(stream, help_conventions, 0);
    fputs("\nExamples:\n", stream);
    print_example_lines(stream, help_examples);
}

static void print_command(const struct command *command)
{
    printf("Usage: %s\n\n%s\n", command_synopsis(command).text, summary_sentence(command).text);
    if (command->details) {
        putchar('\n');
        print_wrapped(stdout, command->details, 0);
    }
    const struct option_spec *spec;
    for (size_t i = 0; (spec = command_option(command, i)); i++) {
        fputs(i ? "" : "\nOptions:\n", stdout);
        print_item(stdout, option_synopsis(spec).text, spec->help);
    }
    puts("\n'hapax --help' has the global options, such as -s STORE and --json.\n\nExamples:");
    print_example_lines(stdout, command->examples);
}

static void print_group(const char *group)
{
    const struct command *first = NULL;
    printf("Usage: hapax %s COMMAND ...\n\nCommands:\n", group);
    for (const struct command *each = command_next(NULL); each; each = command_next(each)) {
        if (!command_in_group(each, group))
            continue;
        first = first ? first : each;
        print_item(stdout, each->name, each->summary);
    }
    printf("\n'hapax %s COMMAND --help' explains each.\n\nExamples:\n", group);
    print_example_lines(stdout, first ? first->examples : NULL);
}

int print_help(const char *topic)
{
    const struct command *command = topic ? command_find(topic) : NULL;
    if (command)
        print_command(command);
    else if (topic)
        print_group(topic);
    else
        print_overview(stdout);
    return 0;
}
