#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local struct error current;

void error_set(enum hapax_reason reason, const char *format, ...)
{
    /* Through a copy, since an argument may be the current message. */
    char text[sizeof current.message];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    memcpy(current.message, text, strlen(text) + 1);
    current.reason = reason;
}

int error_set_errno(const char *format, ...)
{
    int code = errno;
    char text[sizeof current.message];
    char cause[128];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    error_set(HAPAX_REASON_NONE, "%s: %s", text, strerror_r(code, cause, sizeof cause));
    return -code;
}

void error_prefix(const char *format, ...)
{
    /* Context gets only the room that the cause leaves. */
    char text[sizeof current.message];
    size_t used = strlen(current.message) + sizeof ": ";
    if (used + 1 >= sizeof text)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text - used, format, args);
    va_end(args);
    error_set(current.reason, "%s: %s", text, current.message);
}

void error_keep(struct error *kept, int rc)
{
    if (rc >= 0 || kept->code)
        return;
    *kept = current;
    kept->code = rc;
}

int error_raise(const struct error *kept)
{
    if (kept->code)
        current = *kept;
    return kept->code;
}

const char *hapax_error_message(void)
{
    return current.message;
}

enum hapax_reason hapax_error_reason(void)
{
    return current.reason;
}

const char *hapax_error_name(int code)
{
    if (code == -ENOTSUP)
        return "ENOTSUP"; /* the C library would say EOPNOTSUPP */
    const char *name = code < 0 ? strerrorname_np(-code) : NULL;
    return name ? name : "EUNKNOWN";
}
