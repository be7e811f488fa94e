/* What the shells' completion scripts ask, so that they need no list of their own. */
#ifndef HAPAX_CLI_COMPLETE_H
#define HAPAX_CLI_COMPLETE_H

#include "command.h"

/* The call's arguments are a command line without "hapax", up to the word being typed. Prints each
 * candidate on a line, with a tab and its meaning if it has one; or one line ":files". */
int print_completions(struct call *call);

#endif
