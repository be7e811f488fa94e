/*
 * The table of commands. Parsing, --help, the manual pages and completion all come from it.
 *
 * To add a command, describe it in a file under commands/, and list that file's array in a section
 * of commands.c. Its function returns 0 or a negative errno value: see failure.h.
 */
#ifndef HAPAX_CLI_COMMAND_H
#define HAPAX_CLI_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <hapax/hapax.h>

#include "failure.h"

#define OPTION_SETS 3
#define OPTIONS_GIVEN_MAX 64

enum option_type {
    OPTION_FLAG,
    OPTION_TEXT,
    OPTION_NUMBER,
    OPTION_SIZE,     /* in bytes */
    OPTION_DURATION, /* in milliseconds */
    OPTION_CHOICE,   /* the position of the word in `value`, which reads "one|two|three" */
    OPTION_RATIO,    /* from 0 to 1, given as 0.4 or 40%; in millionths */
};

/* An array of these ends with a zeroed one. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the order is for reading */
struct option_spec {
    const char *name; /* without the dashes */
    enum option_type type;
    const char *value; /* its placeholder; FILE, DIR and PATH complete as files */
    const char *help;
    uint64_t min;
    uint64_t max; /* 0: no limit but the type's */
    char letter;
};

struct call;

/* An array of these ends with a zeroed one. */
struct command {
    const char *name;      /* "put", or "bucket create" */
    const char *arguments; /* "NAME [OFFSET LENGTH]" or "PATH..."; their count is checked */
    const char *summary;   /* one line, without a full stop */
    const char *details;   /* paragraphs, parted by newlines; or NULL */
    /* Shell lines that work as they stand, in an empty directory with a new store in $HAPAX_STORE.
     * The tests run them. */
    const char *examples;
    const struct option_spec *options[OPTION_SETS];
    /* Refuses wrong usage that the table cannot express, before the store is opened; or NULL. */
    int (*check)(const struct call *call);
    int (*run)(struct call *call);
    bool no_store; /* run is called without an open store */
    bool hidden;
};

struct section {
    const char *title;
    const struct command *groups[8];
};

struct given_option {
    const struct option_spec *spec;
    const char *text;
    uint64_t number;
};

/* One run of the program. */
struct call {
    const struct command *command;
    char **args; /* ends with NULL */
    size_t arg_count;
    struct given_option given[OPTIONS_GIVEN_MAX];
    size_t given_count;
    bool json;
    bool quiet; /* no progress, headings or confirmations */
    struct hapax_store *store;
};

extern const struct section sections[];
extern const struct option_spec global_options[];

/* The command after `previous` in the table, the first after NULL; NULL at the end. */
const struct command *command_next(const struct command *previous);
const struct command *command_find(const char *name);

/* Whether the command's name starts with this word and has a second one. */
bool command_in_group(const struct command *command, const char *group);
bool command_is_group(const char *word);

/* The index-th of the command's own options; NULL past the last. */
const struct option_spec *command_option(const struct command *command, size_t index);

/* An argument, or NULL if there are not so many. */
const char *argument(const struct call *call, size_t index);

bool option_given(const struct call *call, const char *name);
const char *option_text(const struct call *call, const char *name); /* NULL if not given */
uint64_t option_number(const struct call *call, const char *name, uint64_t fallback);

/* Wrong usage if both were given. */
int options_exclude(const struct call *call, const char *one, const char *other);

/* From --store, else $HAPAX_STORE; wrong usage if neither. */
int call_location(const struct call *call, const char **location);

/* From --key-file, else $HAPAX_KEY_FILE: 1 if key was filled, 0 if there is none. */
int call_key(const struct call *call, uint8_t key[HAPAX_KEY_SIZE]);

/* Sets call->store, which the caller of run closes. For commands with no_store. */
int call_open(struct call *call);

#endif
