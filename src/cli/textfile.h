/* Small text files, as editors and shells on any system save them. */
#ifndef HAPAX_CLI_TEXTFILE_H
#define HAPAX_CLI_TEXTFILE_H

#include <stddef.h>
#include <stdint.h>

#include <hapax/domain.h>

/* Reads a file or pipe of at most `limit` bytes in UTF-8, UTF-16 or UTF-32, with or without a
 * byte-order mark. `what` names it in messages. The caller frees *text, which is UTF-8. */
int read_text_file(const char *what, const char *path, size_t limit, char **text);

/* Cuts the next line out of *rest, without its # comment and the spaces around it, and counts it in
 * *number. Skips lines that are then empty. NULL at the end. */
char *next_text_line(char **rest, size_t *number);

int read_key_file(const char *path, uint8_t key[HAPAX_KEY_SIZE]);

#endif
