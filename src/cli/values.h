/* Numbers as people type them. `what` names the option or argument; a failure is wrong usage. */
#ifndef HAPAX_CLI_VALUES_H
#define HAPAX_CLI_VALUES_H

#include <stddef.h>
#include <stdint.h>

#define RATIO_ONE 1000000

int parse_number(const char *what, const char *text, uint64_t *number);    /* 42, 0x2a */
int parse_size(const char *what, const char *text, uint64_t *bytes);       /* 4096, 32K, 1.5GiB */
int parse_duration(const char *what, const char *text, uint64_t *ms);      /* 90s, 1h30m, 0 */
int parse_ratio(const char *what, const char *text, uint64_t *millionths); /* 0.4, 40% */

/* choices reads "one|two|three". */
int parse_choice(const char *what, const char *text, const char *choices, uint64_t *index);

struct word {
    char text[48];
};

/* The index-th of choices; empty past the last. */
struct word choice_name(const char *choices, uint64_t index);

#endif
