/* The gateway and the NBD plug-in are files of their own, so that no other command pays for loading
 * their libraries. They are found from where the program lies, in a build tree or any prefix. */
#ifndef HAPAX_CLI_COMPANION_H
#define HAPAX_CLI_COMPANION_H

#include <limits.h>

#include "command.h"

enum companion {
    COMPANION_GATEWAY,
    COMPANION_NBD_PLUGIN,
};

int companion_find(enum companion companion, char path[PATH_MAX]);

/* Sets *fd to a pipe that survives exec and holds the call's raw key; to -1 if there is no key. */
int companion_key_pipe(const struct call *call, int *fd);

/* The same for a key that has been read already. */
int companion_pass_key(const uint8_t key[HAPAX_KEY_SIZE], int *fd);

/* A command line; zeroed is empty. */
struct words {
    char *items[OPTIONS_GIVEN_MAX + 4];
    size_t count;
};

int add_word(struct words *words, const char *format, ...) PRINTF_LIKE(2);
void words_free(struct words *words);

/* Becomes the program words[0], looked up in PATH if it has no slash. Returns only on failure. */
int companion_exec(char *const *words);

#endif
