/*
 * Why a command failed. Each thread keeps its first failure, since what goes wrong while cleaning
 * up matters less. Each macro gives the value to return.
 */
#ifndef HAPAX_CLI_FAILURE_H
#define HAPAX_CLI_FAILURE_H

#include <errno.h>
#include <stdbool.h>

#include <hapax/error.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

struct failure {
    int code; /* 0 if there is none */
    bool usage;
    enum hapax_reason reason;
    char message[6144];
};

void failure_set(int code, bool usage, const char *format, ...) PRINTF_LIKE(3);
int failure_set_errno(const char *format, ...) PRINTF_LIKE(1);
void failure_from_library(int rc);

#define fail(code, ...) (failure_set(-(code), false, __VA_ARGS__), -(code))
#define fail_usage(...) (failure_set(-EINVAL, true, __VA_ARGS__), -EINVAL) /* exit status 2 */
#define fail_memory() fail(ENOMEM, "out of memory")
/* Takes the code from errno, and appends its text. */
#define fail_errno(...) failure_negative(failure_set_errno(__VA_ARGS__))

static inline int failure_negative(int code)
{
    return code < 0 ? code : -EIO;
}

/* Passes on a library call's result and keeps its message, which the next call would replace. Not
 * needed where the command returns that result at once. */
static inline int noted(int rc)
{
    if (rc < 0)
        failure_from_library(rc);
    return rc;
}

/* Moves the thread's failure to *failure: to deal with it, or to hand it to another thread. */
void failure_take(struct failure *failure);

/* Makes *failure the thread's own, and returns its code. */
int failure_raise(const struct failure *failure);

/* Prints the thread's failure, with advice, and returns the exit status. command may be NULL. */
int failure_report(const char *command, bool json);

#endif
