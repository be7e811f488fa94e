/* Results on standard output and remarks on standard error, for people or as JSON. */
#ifndef HAPAX_CLI_OUTPUT_H
#define HAPAX_CLI_OUTPUT_H

#include <stdio.h>

#include <jansson.h>

#include "command.h"

/* Lives until the end of the full expression: printf("%s", human_size(n).text). */
struct phrase {
    char text[40];
};

struct phrase human_size(uint64_t bytes);   /* 1.5 GiB */
struct phrase human_duration(uint64_t ms);  /* 2m05s */
struct phrase human_time(int64_t epoch_ms); /* 2026-01-31 14:05:09, in the local zone */
struct phrase human_count(uint64_t count, const char *noun); /* 1 file, 2 files */

/* The length of the UTF-8 character at text, which ends with a NUL; 0 if it is not one. */
size_t utf8_character(const char *text, uint32_t *code);

/* Writes text with all that could steer a terminal or forge a line escaped, as \n or \x1b. Returns
 * the columns that it takes; with a NULL stream it only counts. */
size_t print_safely(FILE *stream, const char *text);

/* "hapax: ..." as one safe line on standard error, whatever the thread. */
void remark(const char *format, ...) PRINTF_LIKE(1);

/* One safe line on standard output. */
void print_line(const char *format, ...) PRINTF_LIKE(1);

/* An array of these ends with a zeroed one. */
struct member {
    const char *key;
    json_t *value;
};

/* An object, which takes over the values; NULL if one of them is. */
json_t *json_members(const struct member *members);

/* A string with any bytes that are not UTF-8 spelt as \xNN; null for NULL. */
json_t *json_text(const char *text);
json_t *json_text_if_set(const char *text); /* null for "" too */
json_t *json_count(uint64_t count);
json_t *json_time(int64_t epoch_ms); /* "2026-01-31T13:05:09.123Z" */

/* Each takes over the value, and takes NULL for a failed allocation. */
int print_json(json_t *value);
/* With --json prints the value; otherwise, unless --quiet, the sentence. */
int print_outcome(const struct call *call, json_t *value, const char *format, ...) PRINTF_LIKE(3);
/* Adds the object's members to the one JSON value that output_finish leaves on standard error. */
void report_json(json_t *members);

/* Fails if standard output could not take all that was written to it. */
int output_flush(void);
void output_finish(void);

#endif
