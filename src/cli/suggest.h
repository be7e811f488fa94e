/* What was probably meant by a word that is not known. */
#ifndef HAPAX_CLI_SUGGEST_H
#define HAPAX_CLI_SUGGEST_H

#include "command.h"

/* Each fails as wrong usage. second and command may be NULL. */
int refuse_command(const char *first, const char *second);
int refuse_option(const struct command *command, const char *word);

#endif
