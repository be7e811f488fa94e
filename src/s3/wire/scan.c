#include "wire/scan.h"

#include <ctype.h>

bool word_among(const char *word, const char *list)
{
    size_t size = strlen(word);
    while (*list) {
        size_t span = strcspn(list, " ");
        if (span == size && !memcmp(list, word, size))
            return true;
        list += span + (list[span] == ' ');
    }
    return false;
}

const char *trimmed(struct arena *arena, const char *string, size_t size)
{
    for (; size && isspace((unsigned char)*string); size--)
        string++;
    while (size && isspace((unsigned char)string[size - 1]))
        size--;
    return arena_copy(arena, string, size);
}

const char *list_next(struct arena *arena, const char **rest, char separator)
{
    while (*rest && **rest) {
        const char *end = strchrnul(*rest, separator);
        const char *item = trimmed(arena, *rest, (size_t)(end - *rest));
        *rest = *end ? end + 1 : end;
        if (*item)
            return item;
    }
    return NULL;
}

const char *lowered(struct arena *arena, const char *string)
{
    char *copy = arena_alloc(arena, strlen(string) + 1);
    for (size_t i = 0; copy && string[i]; i++)
        copy[i] = (char)tolower((unsigned char)string[i]);
    return or_else(copy, "");
}

bool scan_number(const char *string, uint64_t *number)
{
    uint64_t value = 0;
    if (!string || !*string)
        return false;
    for (; *string; string++) {
        uint64_t digit = (uint64_t)(*string - '0');
        if (digit > 9 || value > (INT64_MAX - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *number = value;
    return true;
}

/* Only the last star is ever tried again, which bounds the work by the product of the lengths. */
bool wildcard_match(const char *pattern, const char *string)
{
    const char *after_star = NULL;
    const char *retry = NULL;
    while (*string) {
        bool literal = pattern[0] == WILDCARD_LITERAL && pattern[1];
        if (*pattern == '*') {
            after_star = ++pattern;
            retry = string;
        } else if (*pattern == '?') {
            pattern++;
            do
                string++;
            while ((*string & 0xc0) == 0x80);
        } else if (pattern[literal] == *string) {
            pattern += 1 + literal;
            string++;
        } else if (after_star) {
            pattern = after_star;
            string = ++retry;
        } else {
            return false;
        }
    }
    return !pattern[strspn(pattern, "*")];
}
