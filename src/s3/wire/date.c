#include "wire/date.h"

#include <ctype.h>
#include <time.h>

#include "wire/scan.h"

/* Reads a date and whatever zone `format` names; returns what follows it, or NULL. The gateway
 * never leaves the C locale. */
static const char *scan(const char *string, const char *format, int64_t *time)
{
    struct tm parts = {0};
    const char *rest = string ? strptime(string, format, &parts) : NULL;
    if (!rest)
        return NULL;
    int day = parts.tm_mday;
    long offset = parts.tm_gmtoff;
    *time = ((int64_t)timegm(&parts) - offset) * SECOND_MS;
    return parts.tm_mday == day ? rest : NULL;
}

bool date_scan_http(const char *string, int64_t *time)
{
    static const char *const formats[] = {
        "%a, %d %b %Y %T GMT", "%a, %d %b %Y %T UTC", "%a, %d %b %Y %T %z",
        "%A, %d-%b-%y %T GMT", "%a %b %e %T %Y",
    };
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        if (same(scan(string, formats[i], time), ""))
            return true;
    }
    return false;
}

bool date_scan_compact(const char *string, int64_t *time)
{
    return same(scan(string, "%Y%m%dT%H%M%SZ", time), "") && strlen(string) == 16;
}

bool date_scan_iso(const char *string, int64_t *time)
{
    if (!string || strspn(string, "0123456789") != 4)
        return false;
    if (same(scan(string, "%Y-%m-%d", time), ""))
        return true;
    const char *rest = scan(string, "%Y-%m-%dT%T", time);
    if (rest && *rest == '.' && isdigit((unsigned char)rest[1])) {
        int64_t unit = 100;
        for (rest++; isdigit((unsigned char)*rest); rest++, unit /= 10)
            *time += (*rest - '0') * unit;
    }
    struct tm zone = {0};
    if (!rest || !same(strptime(rest, "%z", &zone), ""))
        return false;
    *time -= zone.tm_gmtoff * SECOND_MS;
    return true;
}

static struct tm parts_of(int64_t time)
{
    struct tm parts = {0};
    time_t seconds = time / SECOND_MS;
    gmtime_r(&seconds, &parts);
    return parts;
}

const char *date_http(struct arena *arena, int64_t time)
{
    char out[64];
    struct tm parts = parts_of(time);
    return arena_copy(arena, out, strftime(out, sizeof out, "%a, %d %b %Y %T GMT", &parts));
}

const char *date_iso(struct arena *arena, int64_t time)
{
    char out[64] = "";
    struct tm parts = parts_of(time);
    strftime(out, sizeof out, "%FT%T", &parts);
    return arena_format(arena, "%s.%03dZ", out, (int)(time % SECOND_MS));
}
