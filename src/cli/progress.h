/* One line on a terminal that says how far the command has come. Any thread may call. */
#ifndef HAPAX_CLI_PROGRESS_H
#define HAPAX_CLI_PROGRESS_H

#include "command.h"

/* unit is what is counted, such as "packs"; NULL for bytes. total is 0 if unknown. Nothing shows
 * unless standard error is a terminal, nor with --quiet or --json. */
void progress_begin(const struct call *call, const char *unit, uint64_t total);
void progress_add(uint64_t count);

/* Finds the total in a thread of its own, if there is a line to show it in. measure gives up once
 * progress_wanted() is false. Its context must last until progress_end. */
void progress_measure(uint64_t (*measure)(void *context), void *context);
bool progress_wanted(void);
void progress_end(void);

/* A hapax_progress_fn: also tells the library's job to stop after a signal. */
bool progress_report(void *unused, uint64_t done, uint64_t total);

/* Takes the line off the screen, until there is more to say. */
void progress_erase(void);

uint64_t monotonic_ms(void);

#endif
