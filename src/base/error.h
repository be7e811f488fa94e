/* An error is a negative errno value and a per-thread message that gains context on its way up. */
#ifndef HAPAX_BASE_ERROR_H
#define HAPAX_BASE_ERROR_H

#include <errno.h>

#include "hapax/error.h"

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

/* An error set aside: to cross threads, or to outlive a clean-up that may fail too. */
struct error {
    int code;
    enum hapax_reason reason;
    char message[2048];
};

void error_set(enum hapax_reason reason, const char *format, ...) PRINTF_LIKE(2);
int error_set_errno(const char *format, ...) PRINTF_LIKE(1);
void error_prefix(const char *format, ...) PRINTF_LIKE(1);

/* Each gives the value to return: return fail(ENOENT, "no class named '%s'", name); */
#define fail(code, ...) (error_set(HAPAX_REASON_NONE, __VA_ARGS__), -(code))
#define fail_because(code, reason, ...) (error_set(reason, __VA_ARGS__), -(code))
#define fail_memory() fail(ENOMEM, "out of memory")
/* Takes the code from errno, and appends its text. */
#define fail_errno(...) error_negative(error_set_errno(__VA_ARGS__))
/* Puts "context: " before the message if rc, a plain variable, is an error. */
#define wrap(rc, ...) ((rc) < 0 ? (error_prefix(__VA_ARGS__), (rc)) : (rc))

static inline int error_negative(int code)
{
    return code < 0 ? code : -EIO;
}

/* Keeps rc and the thread's message, unless rc is no error or *kept has one already. */
void error_keep(struct error *kept, int rc);

/* Makes *kept the thread's error again, and returns its code; 0 if it is empty. */
int error_raise(const struct error *kept);

#endif
