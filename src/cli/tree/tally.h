/* What a command over many objects has done and skipped. Any thread may add to it. */
#ifndef HAPAX_CLI_TALLY_H
#define HAPAX_CLI_TALLY_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>

#include "output.h"

struct tally {
    const struct call *call;
    atomic_uint_least64_t files;
    atomic_uint_least64_t folders;
    atomic_uint_least64_t links;
    atomic_uint_least64_t bytes;
    atomic_uint_least64_t stored_bytes;
    pthread_mutex_t lock; /* of what follows */
    uint64_t skipped;
    int first_code;
    json_t *skips;
    char first_names[1024];
};

void tally_begin(struct tally *tally, const struct call *call);
void tally_count(struct tally *tally, mode_t mode, uint64_t size);

/* Takes the result of work on one thing. A failure of that thing alone is named as a skip, and
 * becomes 0; one that would hit all others too is returned. */
int tally_skip(struct tally *tally, const char *name, int rc);

/* Fails with the first skip's code, if there was one. */
int tally_verdict(const struct tally *tally);

/* Takes the work's result, prints the outcome of a tree's transfer, and returns the command's. */
int tally_print(const struct tally *tally, const char *name, bool stores, int rc);

void tally_free(struct tally *tally);

#endif
