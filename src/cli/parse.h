/* From the words of a command line to a call. */
#ifndef HAPAX_CLI_PARSE_H
#define HAPAX_CLI_PARSE_H

#include "command.h"

/* Moves the arguments to the front of words, which ends with NULL. While the words name no whole
 * command, call->command is NULL and they stand in call->args. A failure leaves in *call what was
 * understood up to there. */
int parse_words(char **words, struct call *call);

/* Checks that the call has the arguments that its command takes. */
int check_call(const struct call *call);

/* A global option or one of the command's, which may be NULL, by its word: --name or -n. */
const struct option_spec *find_option(const struct command *command, const char *word);

#endif
