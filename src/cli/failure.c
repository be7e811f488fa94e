#include "failure.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "output.h"

static _Thread_local struct failure current;

void failure_set(int code, bool usage, const char *format, ...)
{
    if (current.code)
        return;
    current.code = code;
    current.usage = usage;
    current.reason = HAPAX_REASON_NONE;
    va_list args;
    va_start(args, format);
    vsnprintf(current.message, sizeof current.message, format, args);
    va_end(args);
}

int failure_set_errno(const char *format, ...)
{
    int code = errno ? errno : EIO;
    char cause[128];
    char text[sizeof current.message - sizeof cause];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    failure_set(-code, false, "%s: %s", text, strerror_r(code, cause, sizeof cause));
    return -code;
}

void failure_from_library(int rc)
{
    if (current.code)
        return;
    failure_set(rc, false, "%s", hapax_error_message());
    current.reason = hapax_error_reason();
}

void failure_take(struct failure *failure)
{
    *failure = current;
    current.code = 0;
}

int failure_raise(const struct failure *failure)
{
    if (!current.code)
        current = *failure;
    return failure->code;
}

/* The library knows causes, and nothing of commands and options. */
static const char *advice_for(const struct failure *failure)
{
    switch (failure->reason) {
    case HAPAX_REASON_NO_STORE:
        return "'hapax init' makes a store";
    case HAPAX_REASON_NO_DOMAIN:
        return "'hapax domain ls' lists the domains";
    case HAPAX_REASON_NO_CLASS:
        return "'hapax class ls' lists the classes";
    case HAPAX_REASON_NO_BUCKET:
        return "'hapax bucket ls' lists the buckets, and 'hapax bucket create' makes one";
    case HAPAX_REASON_NO_OBJECT:
        return "'hapax ls BUCKET' lists the objects";
    case HAPAX_REASON_NO_VERSION:
    case HAPAX_REASON_BAD_VERSION:
    case HAPAX_REASON_DELETE_MARKER:
        return "'hapax versions NAME' lists the versions";
    case HAPAX_REASON_NO_SNAPSHOT:
        return "'hapax snap ls NAME' lists the snapshots";
    case HAPAX_REASON_HAS_SNAPSHOTS:
        return "remove them first with 'hapax snap rm NAME SNAP'";
    case HAPAX_REASON_NO_USER:
        return "'hapax user ls' lists the users";
    case HAPAX_REASON_NO_CONTENT:
        return "'hapax cas ls' lists the fingerprints";
    case HAPAX_REASON_NOT_FLUSHED:
        return "run 'hapax tier flush NAME' first";
    default:
        break;
    }
    switch (-failure->code) {
    case ENOKEY:
    case EKEYREJECTED:
        return "use --key-file FILE, or set HAPAX_KEY_FILE";
    case EBADMSG:
        return "'hapax scrub --deep' lists all that is damaged; putting the same data heals it";
    default:
        return NULL;
    }
}

int failure_report(const char *command, bool json)
{
    char text[sizeof current.message + 256];
    const char *advice = advice_for(&current);
    if (advice && strstr(current.message, "'hapax "))
        advice = NULL;
    snprintf(text, sizeof text, "%s%s%s%s%s", command ? command : "", command ? ": " : "",
             current.message, advice ? "; " : "", advice ? advice : "");

    json_t *error = json ? json_pack("{s:{s:s, s:o}}", "error", "code",
                                     hapax_error_name(current.code), "message", json_text(text))
                         : NULL;
    if (error) {
        report_json(error);
    } else if (current.code != -EPIPE) { /* whoever closed the pipe knows */
        remark("%s", text);
        if (current.usage)
            fprintf(stderr, "Try 'hapax %s%s--help'.\n", command ? command : "",
                    command ? " " : "");
    }
    return current.usage ? 2 : 1;
}
