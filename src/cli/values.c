#include "values.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "failure.h"

/* Kept as digits, since a double cannot hold every size. */
struct decimal {
    uint64_t whole;
    const char *fraction;
    size_t fraction_digits;
    bool too_large;
};

static const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* Returns what follows the number and any spaces; NULL if there is no number. */
static const char *read_decimal(const char *text, struct decimal *number)
{
    *number = (struct decimal){0};
    text = skip_spaces(text);
    bool has_whole = isdigit((unsigned char)*text);
    for (; isdigit((unsigned char)*text); text++) {
        number->too_large |= __builtin_mul_overflow(number->whole, 10, &number->whole);
        number->too_large |= __builtin_add_overflow(number->whole, *text - '0', &number->whole);
    }
    if (*text != '.')
        return has_whole ? skip_spaces(text) : NULL;
    number->fraction = text + 1;
    number->fraction_digits = strspn(number->fraction, "0123456789");
    return number->fraction_digits ? skip_spaces(number->fraction + number->fraction_digits) : NULL;
}

/* Rounds down. unit is at most 2^60. False if the product is over INT64_MAX. */
static bool scale(const struct decimal *number, uint64_t unit, uint64_t *product)
{
    uint64_t part = 0;
    for (size_t i = number->fraction_digits; i-- > 0;)
        part = (part + (uint64_t)(number->fraction[i] - '0') * unit) / 10;
    return !number->too_large && !__builtin_mul_overflow(number->whole, unit, product) &&
           !__builtin_add_overflow(*product, part, product) && *product <= INT64_MAX;
}

int parse_number(const char *what, const char *text, uint64_t *number)
{
    const char *digits = skip_spaces(text);
    char *end;
    errno = 0;
    *number = strtoull(digits, &end, strncasecmp(digits, "0x", 2) ? 10 : 16);
    if (!isdigit((unsigned char)*digits) || *skip_spaces(end))
        return fail_usage("%s: '%s' is not a whole number", what, text);
    return errno ? fail_usage("%s: '%s' is too large", what, text) : 0;
}

int parse_size(const char *what, const char *text, uint64_t *bytes)
{
    static const char prefixes[] = "KMGTPE";
    struct decimal number;
    uint64_t unit = 1;
    const char *rest = read_decimal(text, &number);
    const char *prefix = rest && *rest ? strchr(prefixes, toupper((unsigned char)*rest)) : NULL;
    if (prefix) {
        unit <<= 10 * (prefix - prefixes + 1);
        rest += tolower((unsigned char)rest[1]) == 'i' ? 2 : 1;
    }
    if (rest && toupper((unsigned char)*rest) == 'B')
        rest++;
    if (!rest || *skip_spaces(rest) || (number.fraction && !prefix))
        return fail_usage("%s: '%s' is not a size; write it like 4096, 32K or 1.5GiB", what, text);
    return scale(&number, unit, bytes) ? 0 : fail_usage("%s: '%s' is too large", what, text);
}

/* Moves *text past a unit of time, and returns its milliseconds; 0 if there is none. */
static uint64_t read_time_unit(const char **text)
{
    static const struct {
        const char *name;
        uint64_t ms;
    } units[] = {{"ms", 1},      {"s", 1000},    {"sec", 1000},   {"m", 60000},
                 {"min", 60000}, {"h", 3600000}, {"d", 86400000}, {"w", 604800000}};
    size_t length = strspn(*text, "abcdefghijklmnopqrstuvwxyz");
    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        if (strlen(units[i].name) == length && !strncmp(*text, units[i].name, length)) {
            *text = skip_spaces(*text + length);
            return units[i].ms;
        }
    }
    return 0;
}

int parse_duration(const char *what, const char *text, uint64_t *ms)
{
    const char *rest = text;
    *ms = 0;
    do {
        struct decimal number;
        bool first = rest == text;
        rest = read_decimal(rest, &number);
        /* A bare number is seconds, as it is to sleep(1). */
        uint64_t unit = !rest ? 0 : first && !*rest ? 1000 : read_time_unit(&rest);
        uint64_t part;
        if (!unit)
            return fail_usage("%s: '%s' is not a duration; write it like 90s, 10m, 12h or 7d", what,
                              text);
        if (!scale(&number, unit, &part) || (*ms += part) > INT64_MAX)
            return fail_usage("%s: '%s' is too long", what, text);
    } while (*rest);
    return 0;
}

int parse_ratio(const char *what, const char *text, uint64_t *millionths)
{
    struct decimal number;
    const char *rest = read_decimal(text, &number);
    bool percent = rest && *rest == '%';
    if (!rest || *skip_spaces(rest + percent) ||
        !scale(&number, percent ? RATIO_ONE / 100 : RATIO_ONE, millionths) ||
        *millionths > RATIO_ONE)
        return fail_usage("%s: '%s' is not a ratio from 0 to 1; write it like 0.4 or 40%%", what,
                          text);
    return 0;
}

struct word choice_name(const char *choices, uint64_t index)
{
    struct word word;
    for (; index > 0 && *choices; choices++)
        index -= *choices == '|';
    snprintf(word.text, sizeof word.text, "%.*s", (int)strcspn(choices, "|"), choices);
    return word;
}

int parse_choice(const char *what, const char *text, const char *choices, uint64_t *index)
{
    for (*index = 0; choice_name(choices, *index).text[0]; ++*index) {
        if (!strcasecmp(choice_name(choices, *index).text, text))
            return 0;
    }
    return fail_usage("%s: '%s' is not one of %s", what, text, choices);
}
