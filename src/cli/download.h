/* A reader's bytes into the FILE of a command line. */
#ifndef HAPAX_CLI_DOWNLOAD_H
#define HAPAX_CLI_DOWNLOAD_H

#include "output.h"

/* --offset and --length. */
extern const struct option_spec range_options[];

/* Writes the call's range to its second argument. Takes over `result`, which is printed with the
 * size added if --json was given and the bytes went elsewhere. */
int download(const struct call *call, struct hapax_reader *reader, json_t *result);

#endif
