#include "output.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "progress.h"

static json_t *report;

struct phrase human_size(uint64_t bytes)
{
    struct phrase phrase;
    const char *unit = "KMGTPE";
    double amount = (double)bytes / 1024;
    for (; amount >= 1023.95; unit++)
        amount /= 1024;
    if (bytes < 1024)
        snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " B", bytes);
    else
        snprintf(phrase.text, sizeof phrase.text, "%.1f %ciB", amount, *unit);
    return phrase;
}

struct phrase human_duration(uint64_t ms)
{
    static const struct {
        uint64_t ms;
        char letter;
    } units[] = {{86400000, 'd'}, {3600000, 'h'}, {60000, 'm'}, {1000, 's'}};
    struct phrase phrase;
    size_t i = 0;
    while (i < 3 && ms < units[i].ms)
        i++;
    unsigned rest = i < 3 ? (unsigned)(ms % units[i].ms / units[i + 1].ms) : 0;
    if (ms > 0 && ms < 1000)
        snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 "ms", ms);
    else if (rest)
        snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 "%c%02u%c", ms / units[i].ms,
                 units[i].letter, rest, units[i + 1].letter);
    else
        snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 "%c", ms / units[i].ms,
                 units[i].letter);
    return phrase;
}

struct phrase human_time(int64_t epoch_ms)
{
    struct phrase phrase = {"-"};
    time_t seconds = epoch_ms / 1000;
    struct tm parts;
    if (localtime_r(&seconds, &parts))
        strftime(phrase.text, sizeof phrase.text, "%F %T", &parts);
    return phrase;
}

struct phrase human_count(uint64_t count, const char *noun)
{
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " %s%s", count, noun,
             count == 1 ? "" : "s");
    return phrase;
}

size_t utf8_character(const char *text, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

/* Controls, line separators, and the marks that reverse the direction of text. */
static bool steers_terminal(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

size_t print_safely(FILE *stream, const char *text)
{
    size_t columns = 0;
    while (*text) {
        uint32_t code;
        size_t length = utf8_character(text, &code);
        char escape[16] = "";
        if (*text == '\n' || *text == '\t' || *text == '\r')
            snprintf(escape, sizeof escape, "\\%c",
                     *text == '\n'   ? 'n'
                     : *text == '\t' ? 't'
                                     : 'r');
        else if (length <= 1 && (length == 0 || steers_terminal(code)))
            snprintf(escape, sizeof escape, "\\x%02x", (uint8_t)*text);
        else if (steers_terminal(code))
            snprintf(escape, sizeof escape, "\\u%04" PRIx32, code);
        if (stream)
            fwrite(*escape ? escape : text, 1, *escape ? strlen(escape) : length, stream);
        columns += *escape ? strlen(escape) : 1;
        text += length ? length : 1;
    }
    return columns;
}

static void write_line(FILE *stream, const char *prefix, const char *format, va_list args)
    __attribute__((format(printf, 3, 0)));

static void write_line(FILE *stream, const char *prefix, const char *format, va_list args)
{
    char text[8192];
    vsnprintf(text, sizeof text, format, args);
    flockfile(stderr);
    progress_erase();
    fputs(prefix, stream);
    print_safely(stream, text);
    fputc('\n', stream);
    funlockfile(stderr);
}

void remark(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    write_line(stderr, "hapax: ", format, args);
    va_end(args);
}

void print_line(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    write_line(stdout, "", format, args);
    va_end(args);
}

json_t *json_text(const char *text)
{
    if (!text)
        return json_null();
    json_t *value = json_string(text);
    char *spelt = value ? NULL : malloc(4 * strlen(text) + 1);
    if (!spelt)
        return value;
    char *end = spelt;
    while (*text) {
        uint32_t code;
        size_t length = utf8_character(text, &code);
        end = length ? mempcpy(end, text, length) : end + sprintf(end, "\\x%02x", (uint8_t)*text);
        text += length ? length : 1;
    }
    value = json_stringn(spelt, (size_t)(end - spelt));
    free(spelt);
    return value;
}

json_t *json_text_if_set(const char *text)
{
    return json_text(text && *text ? text : NULL);
}

json_t *json_members(const struct member *members)
{
    json_t *object = json_object();
    bool is_whole = true;
    for (; members->key; members++)
        is_whole &= json_object_set_new_nocheck(object, members->key, members->value) == 0;
    if (is_whole)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_count(uint64_t count)
{
    return count > INT64_MAX ? json_real((double)count) : json_integer((json_int_t)count);
}

json_t *json_time(int64_t epoch_ms)
{
    char text[40];
    time_t seconds = epoch_ms / 1000;
    struct tm parts;
    if (epoch_ms < 0 || !gmtime_r(&seconds, &parts) ||
        !strftime(text, sizeof text, "%FT%T", &parts))
        return json_null();
    return json_sprintf("%s.%03dZ", text, (int)(epoch_ms % 1000));
}

int print_json(json_t *value)
{
    progress_erase();
    if (!value)
        return fail_memory();
    int rc = json_dumpf(value, stdout, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
    json_decref(value);
    if (rc < 0 || putchar('\n') == EOF)
        return fail_errno("write standard output");
    return 0;
}

int print_outcome(const struct call *call, json_t *value, const char *format, ...)
{
    if (call->json)
        return print_json(value);
    json_decref(value);
    if (call->quiet)
        return 0;
    va_list args;
    va_start(args, format);
    write_line(stdout, "", format, args);
    va_end(args);
    return 0;
}

void report_json(json_t *members)
{
    if (report)
        json_object_update_new(report, members);
    else
        report = members;
}

int output_flush(void)
{
    errno = 0;
    if (fflush(stdout) == EOF || ferror(stdout))
        return fail_errno("write standard output");
    return 0;
}

void output_finish(void)
{
    if (!report)
        return;
    json_dumpf(report, stderr, 0);
    fputc('\n', stderr);
    json_decref(report);
    report = NULL;
}
