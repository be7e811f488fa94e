/* --help, and the text that it has in common with the manual pages. */
#ifndef HAPAX_CLI_HELP_H
#define HAPAX_CLI_HELP_H

#include <stdio.h>

#include "command.h"

/* Paragraphs, parted by newlines. */
extern const char help_introduction[];
extern const char help_conventions[];
extern const char help_examples[];

struct help_line {
    char text[128];
};

struct help_line command_synopsis(const struct command *command); /* hapax put NAME [FILE] ... */
struct help_line option_synopsis(const struct option_spec *spec); /* -s, --store STORE */
struct help_line summary_sentence(const struct command *command);

/* topic is the name of a command or a group; NULL for the overview. */
int print_help(const char *topic);
void print_overview(FILE *stream);

#endif
