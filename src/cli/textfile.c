#include "textfile.h"

#include <ctype.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "output.h"

#define KEY_FILE_MAX 65536
#define KEY_ADVICE "a key is 64 hex digits, such as 'openssl rand -hex 32' prints"

/* By the mark, or else by where the zeros of a first ASCII character lie. */
static const char *guess_encoding(const char *raw, size_t size)
{
    if (size >= 4 && !raw[2] && !raw[3])
        return "UTF-32LE";
    if (size >= 4 && !raw[0] && !raw[1])
        return "UTF-32BE";
    if (size >= 2 && (!memcmp(raw, "\xff\xfe", 2) || !raw[1]))
        return "UTF-16LE";
    if (size >= 2 && (!memcmp(raw, "\xfe\xff", 2) || !raw[0]))
        return "UTF-16BE";
    return "UTF-8";
}

static int decode(const char *what, const char *path, char *raw, size_t size, char **text)
{
    const char *encoding = guess_encoding(raw, size);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return fail_errno("%s %s: decode %s", what, path, encoding);
    size_t room = 2 * size;
    char *end = *text = calloc(1, room + 1);
    int rc = end ? 0 : fail_memory();
    if (rc == 0 && (iconv(converter, &raw, &size, &end, &room) == (size_t)-1 ||
                    strlen(*text) < (size_t)(end - *text))) {
        size_t line = 1;
        for (const char *at = *text; *at; at++)
            line += *at == '\n';
        rc = fail(EINVAL, "%s %s: line %zu is not %s text; save the file as UTF-8", what, path,
                  line, encoding);
        free(*text);
        *text = NULL;
    }
    iconv_close(converter);
    return rc;
}

int read_text_file(const char *what, const char *path, size_t limit, char **text)
{
    *text = NULL;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return fail_errno("%s %s", what, path);
    char *raw = malloc(limit + 1);
    size_t size = 0;
    int rc = raw ? 0 : fail_memory();
    while (rc == 0) {
        ssize_t got = read(fd, raw + size, limit + 1 - size);
        if (got == 0)
            break;
        if (got < 0)
            rc = fail_errno("%s %s", what, path);
        else if ((size += (size_t)got) > limit)
            rc = fail(EFBIG, "%s %s is larger than %s", what, path, human_size(limit).text);
    }
    close(fd);
    if (rc == 0)
        rc = decode(what, path, raw, size, text);
    if (raw)
        explicit_bzero(raw, size);
    free(raw);
    return rc;
}

/* The length of the blank at text: a space of any kind, a mark without width, or DOS's end mark. */
static size_t blank_length(const char *text)
{
    uint32_t code;
    size_t length = utf8_character(text, &code);
    bool blank = (code < 0x80 && isspace((int)code)) || code == 0x1a || code == 0xa0 ||
                 (code >= 0x2000 && code <= 0x200f) || code == 0x202f || code == 0x3000 ||
                 code == 0xfeff;
    return blank ? length : 0;
}

char *next_text_line(char **rest, size_t *number)
{
    while (**rest) {
        char *line = *rest;
        char *stop = line + strcspn(line, "\r\n");
        *rest = stop + (!strncmp(stop, "\r\n", 2) ? 2 : *stop != 0);
        *stop = 0;
        ++*number;
        while (blank_length(line))
            line += blank_length(line);
        char *end = line;
        for (char *at = line; *at && *at != '#';) {
            size_t blank = blank_length(at);
            at += blank ? blank : 1;
            if (!blank)
                end = at;
        }
        *end = 0;
        if (*line)
            return line;
    }
    return NULL;
}

/* Digits may be quoted, or grouped as xxd and openssl print them. Messages show none of them. */
static int parse_key(const char *path, char *text, uint8_t key[HAPAX_KEY_SIZE])
{
    size_t digits = 0;
    size_t number = 0;
    memset(key, 0, HAPAX_KEY_SIZE);
    for (const char *line; (line = next_text_line(&text, &number));) {
        const char *at = line + strspn(line, "\"'");
        if (!digits && !strncasecmp(at, "0x", 2))
            at += 2;
        while (*at) {
            size_t skipped = strchr("\"':", *at) ? 1 : blank_length(at);
            int letter = tolower((unsigned char)*at);
            at += skipped ? skipped : 1;
            if (skipped)
                continue;
            if (!isxdigit(letter))
                return fail(EINVAL, "key file %s: character %td of line %zu is not a hex digit; %s",
                            path, at - line, number, KEY_ADVICE);
            if (digits < 2 * HAPAX_KEY_SIZE)
                key[digits / 2] |= (isdigit(letter) ? letter - '0' : letter - 'a' + 10)
                                   << (digits % 2 ? 0 : 4);
            digits++;
        }
    }
    if (digits != 2 * HAPAX_KEY_SIZE)
        return fail(EINVAL, "key file %s has %s; %s", path, human_count(digits, "hex digit").text,
                    KEY_ADVICE);
    return 0;
}

int read_key_file(const char *path, uint8_t key[HAPAX_KEY_SIZE])
{
    char *text;
    int rc = read_text_file("key file", path, KEY_FILE_MAX, &text);
    if (rc < 0) {
        struct failure failure;
        failure_take(&failure);
        return fail(-rc, "%s; %s", failure.message, KEY_ADVICE);
    }
    size_t size = strlen(text);
    rc = parse_key(path, text, key);
    explicit_bzero(text, size);
    free(text);
    return rc;
}
