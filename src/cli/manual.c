#include "manual.h"

#include <ctype.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "help.h"
#include "values.h"

#define PAGE_DATE "2026-12-21"

/* Each newline of text becomes `newline`. */
static void put_roff(FILE *page, const char *text, const char *newline)
{
    for (bool starts_line = true; *text; starts_line = *text++ == '\n') {
        if (starts_line && *text == '.')
            fputs("\\&", page);
        const char *special = *text == '\n'   ? newline
                              : *text == '-'  ? "\\-"
                              : *text == '\\' ? "\\e"
                              : *text == '\'' ? "\\(aq"
                                              : NULL;
        fputs(special ? special : (char[]){*text, 0}, page);
    }
    fputc('\n', page);
}

static void put_item(FILE *page, const char *term, const char *meaning)
{
    fputs(".TP\n.B ", page);
    put_roff(page, term, "");
    put_roff(page, meaning, "");
}

static void put_paragraphs(FILE *page, const char *text)
{
    fputs(".PP\n", page);
    put_roff(page, text, "\n.PP\n");
}

static void put_examples(FILE *page, const char *lines)
{
    fputs(".in +4n\n.EX\n", page);
    put_roff(page, lines, "\n");
    fputs(".EE\n.in\n", page);
}

static struct word first_word(const struct command *command)
{
    struct word word;
    snprintf(word.text, sizeof word.text, "%.*s", (int)strcspn(command->name, " "), command->name);
    return word;
}

static void put_overview(FILE *page)
{
    fputs("deduplicating object store\n.SH SYNOPSIS\n.B hapax\n"
          "[\\-s STORE] [\\-\\-json] [\\-\\-stats] [\\-q] COMMAND ...\n.SH DESCRIPTION\n",
          page);
    put_roff(page, help_introduction, "");
    put_paragraphs(page, help_conventions);
    fputs(".SH OPTIONS\n", page);
    for (const struct option_spec *spec = global_options; spec->name; spec++)
        put_item(page, option_synopsis(spec).text, spec->help);
    fputs(".SH COMMANDS\n", page);
    for (const struct section *section = sections; section->title; section++) {
        fprintf(page, ".SS %s\n", section->title);
        for (const struct command *const *group = section->groups; *group; group++) {
            for (const struct command *command = *group; command->name; command++) {
                if (command->hidden)
                    continue;
                put_item(page, command->name, summary_sentence(command).text);
                fprintf(page, "See\n.BR hapax\\-%s (1).\n", first_word(command).text);
            }
        }
    }
    fputs(".SH ENVIRONMENT\n", page);
    put_item(page, "HAPAX_STORE", "The store, unless -s names one.");
    put_item(page, "HAPAX_KEY_FILE", "The key file, unless --key-file names one.");
    put_item(page, "HAPAX_ISA", "Forces one set of kernels: avx512, avx2 or portable.");
    put_item(page, "CEPH_CONF, CEPH_ARGS", "How to reach a Ceph cluster, as for Ceph's tools.");
    fputs(".SH EXAMPLES\n", page);
    put_examples(page, help_examples);
}

static void put_command(FILE *page, const struct command *command)
{
    const struct option_spec *spec;
    fputs(".SS ", page);
    put_roff(page, command->name, "");
    put_roff(page, summary_sentence(command).text, "");
    if (command->details)
        put_paragraphs(page, command->details);
    for (size_t i = 0; (spec = command_option(command, i)); i++)
        put_item(page, option_synopsis(spec).text, spec->help);
    fputs(".PP\nFor example:\n", page);
    put_examples(page, command->examples);
}

static void put_topic(FILE *page, const char *topic)
{
    const struct command *alone = command_find(topic);
    if (alone)
        put_roff(page, alone->summary, "");
    else
        fprintf(page, "the %s commands of hapax\n", topic);
    fputs(".SH SYNOPSIS\n.nf\n", page);
    for (const struct command *each = command_next(NULL); each; each = command_next(each)) {
        if (each == alone || command_in_group(each, topic))
            put_roff(page, command_synopsis(each).text, "");
    }
    fputs(".fi\n.SH DESCRIPTION\n", page);
    for (const struct command *each = command_next(NULL); each; each = command_next(each)) {
        if (each == alone || command_in_group(each, topic))
            put_command(page, each);
    }
    fputs(".SH SEE ALSO\n.BR hapax (1)\nfor names, sizes and the global options.\n", page);
}

/* topic is NULL for the main page. */
static int write_page(const char *directory, const char *topic)
{
    char name[64];
    char path[PATH_MAX];
    snprintf(name, sizeof name, "hapax%s%s", topic ? "-" : "", topic ? topic : "");
    snprintf(path, sizeof path, "%s/%s.1", directory, name);
    FILE *page = fopen(path, "we");
    if (!page)
        return fail_errno("create %s", path);
    fputs(".TH ", page);
    for (const char *letter = name; *letter; letter++)
        fputc(toupper((unsigned char)*letter), page);
    fprintf(page, " 1 %s \"Hapax %s\"\n.nh\n.ad l\n.SH NAME\n%s \\- ", PAGE_DATE, hapax_version(),
            name);
    if (topic)
        put_topic(page, topic);
    else
        put_overview(page);
    bool failed = ferror(page);
    return fclose(page) == EOF || failed ? fail_errno("write %s", path) : 0;
}

int write_manual_pages(const char *directory)
{
    mkdir(directory, ACCESSPERMS); /* a failure shows with the first page */
    int rc = write_page(directory, NULL);
    for (const struct command *each = command_next(NULL); each && !rc; each = command_next(each))
        rc = each->hidden ? 0 : write_page(directory, first_word(each).text);
    return rc;
}

static void print_markdown(const char *text, const char *special)
{
    for (; *text; text++) {
        if (*text == '\n' || strchr(special, *text))
            putchar(*text == '\n' ? '\n' : '\\');
        putchar(*text);
    }
}

static void print_option_row(const struct option_spec *spec, bool is_first)
{
    fputs(is_first ? "\n| Option | Meaning |\n|---|---|\n| `" : "| `", stdout);
    print_markdown(option_synopsis(spec).text, "|");
    fputs("` | ", stdout);
    print_markdown(spec->help, "|<*");
    puts(" |");
}

static void print_markdown_command(const struct command *command)
{
    const struct option_spec *spec;
    printf("\n### %s\n\n`%s`\n\n%s%s", command->name, command_synopsis(command).text,
           summary_sentence(command).text, command->details ? " " : "");
    print_markdown(command->details ? command->details : "", "<*");
    putchar('\n');
    for (size_t i = 0; (spec = command_option(command, i)); i++)
        print_option_row(spec, i == 0);
    printf("\n```sh\n%s\n```\n", command->examples);
}

int print_markdown_reference(void)
{
    puts("# Command reference\n\n<!-- Written by `make docs` from the table in src/cli. -->\n\n"
         "This is what `hapax COMMAND --help` and the manual pages say. [Using the command]"
         "(usage.md) has the\nrules that all commands share.\n\n## Global options");
    for (const struct option_spec *spec = global_options; spec->name; spec++)
        print_option_row(spec, spec == global_options);
    for (const struct section *section = sections; section->title; section++) {
        printf("\n## %s\n", section->title);
        for (const struct command *const *group = section->groups; *group; group++) {
            for (const struct command *command = *group; command->name; command++) {
                if (!command->hidden)
                    print_markdown_command(command);
            }
        }
    }
    return 0;
}
