/* A result is built once, as JSON. People get chosen members of it, in columns or one a line. */
#ifndef HAPAX_CLI_TABLE_H
#define HAPAX_CLI_TABLE_H

#include "output.h"

#define COLUMNS_MAX 12

enum cell_format {
    CELL_PLAIN,
    CELL_SIZE,     /* a count of bytes */
    CELL_DURATION, /* a count of milliseconds */
    CELL_TIME,     /* from json_time */
};

/* An array of these ends with a zeroed one. */
struct column {
    const char *heading;
    const char *key;
    enum cell_format format;
};

/* Set the first two members and zero the rest. Memory is bounded, however many rows come. */
struct table {
    const struct call *call;
    const struct column *columns;
    json_t *waiting; /* the first rows, which set the widths */
    size_t widths[COLUMNS_MAX];
    bool numeric[COLUMNS_MAX];
    bool started;
};

/* Takes over row, which is NULL after a failed allocation. */
int table_add(struct table *table, json_t *row);

/* Takes the listing's result and returns the command's. With --json the rows form an array, which
 * stays open after a failure so that it cannot be taken for the whole. */
int table_end(struct table *table, int rc);

/* Prints "heading: value" for each member that is there and not null. Takes over record. */
int print_record(const struct call *call, json_t *record, const struct column *columns);

#endif
