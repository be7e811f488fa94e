/* Objects as they are named on the command line: [TENANT:]BUCKET/KEY. */
#ifndef HAPAX_CLI_NAMES_H
#define HAPAX_CLI_NAMES_H

#include "output.h"

#define MANIFEST_NAMES "none|chunked|redirect" /* in the order of the enum */

/* id points into the struct, so it is never copied. */
struct name {
    const char *text;
    struct hapax_name id;
    char bucket[HAPAX_BUCKET_MAX + 1];
    char folder[HAPAX_KEY_MAX + 2];
};

/* --version and --snap, for commands that read. */
extern const struct option_spec version_options[];

int parse_name(const char *text, struct name *name);

/* The first argument, with the call's --version or --snap. */
int parse_subject(const struct call *call, struct name *name);

/* BUCKET[/PREFIX], with the prefix as id.key. */
int parse_prefix(const char *text, struct name *name);

/* The same, but a prefix that is not empty is made to end with a slash. */
int parse_folder(const char *text, struct name *name);

int check_key(const char *key);

/* Makes the bucket, inline and versioned, if it is missing. */
int ensure_bucket(struct hapax_store *store, const char *bucket);

/* Prints the outcome of a command that made a version. */
int print_result(const struct call *call, const struct name *name,
                 const struct hapax_result *result);

#endif
