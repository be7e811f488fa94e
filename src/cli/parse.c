#include "parse.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "output.h"
#include "suggest.h"
#include "values.h"

static bool is_named(const struct option_spec *spec, const char *word)
{
    if (word[1] != '-')
        return spec->letter && spec->letter == word[1];
    size_t length = strcspn(word + 2, "=");
    return strlen(spec->name) == length && !strncmp(spec->name, word + 2, length);
}

const struct option_spec *find_option(const struct command *command, const char *word)
{
    const struct option_spec *spec;
    for (size_t i = 0; (spec = command_option(command, i)); i++) {
        if (is_named(spec, word))
            return spec;
    }
    for (spec = global_options; spec->name; spec++) {
        if (is_named(spec, word))
            return spec;
    }
    return NULL;
}

static struct phrase show_limit(const struct option_spec *spec, uint64_t limit)
{
    struct phrase phrase;
    if (spec->type == OPTION_SIZE)
        return human_size(limit);
    if (spec->type == OPTION_DURATION)
        return human_duration(limit);
    snprintf(phrase.text, sizeof phrase.text, "%" PRIu64, limit);
    return phrase;
}

static int parse_value(const struct option_spec *spec, const char *text, uint64_t *number)
{
    char what[64];
    int rc = 0;
    snprintf(what, sizeof what, "--%s", spec->name);
    switch (spec->type) {
    case OPTION_FLAG:
        *number = 1;
        return 0;
    case OPTION_TEXT:
        return 0;
    case OPTION_CHOICE:
        return parse_choice(what, text, spec->value, number);
    case OPTION_RATIO:
        return parse_ratio(what, text, number);
    case OPTION_NUMBER:
        rc = parse_number(what, text, number);
        break;
    case OPTION_SIZE:
        rc = parse_size(what, text, number);
        break;
    case OPTION_DURATION:
        rc = parse_duration(what, text, number);
        break;
    }
    if (rc == 0 && *number < spec->min)
        return fail_usage("%s: '%s' is too small; the least is %s", what, text,
                          show_limit(spec, spec->min).text);
    if (rc == 0 && spec->max && *number > spec->max)
        return fail_usage("%s: '%s' is too large; the most is %s", what, text,
                          show_limit(spec, spec->max).text);
    return rc;
}

/* Of an option that is given twice, the last counts. */
static int give_option(struct call *call, const struct option_spec *spec, const char *text)
{
    if (!text && spec->type != OPTION_FLAG)
        return fail_usage("--%s needs a value: %s", spec->name, spec->value);
    size_t at = 0;
    while (at < call->given_count && call->given[at].spec != spec)
        at++;
    if (at == OPTIONS_GIVEN_MAX)
        return fail_usage("too many options");
    call->given_count += at == call->given_count;
    call->given[at] = (struct given_option){spec, text, 0};
    return parse_value(spec, text, &call->given[at].number);
}

/* Moves *next on to the following word, if that is the value. */
static const char *take_value(char ***next)
{
    return **next ? *(*next)++ : NULL;
}

static int parse_long(struct call *call, const char *word, char ***next)
{
    const struct option_spec *spec = find_option(call->command, word);
    const char *equals = strchr(word, '=');
    if (!spec)
        return refuse_option(call->command, word);
    if (spec->type != OPTION_FLAG)
        return give_option(call, spec, equals ? equals + 1 : take_value(next));
    return equals ? fail_usage("--%s takes no value", spec->name) : give_option(call, spec, NULL);
}

static int parse_letters(struct call *call, const char *word, char ***next)
{
    int rc = 0;
    for (const char *letter = word + 1; *letter && rc == 0; letter++) {
        const struct option_spec *spec = find_option(call->command, (char[]){'-', *letter, 0});
        if (!spec || *letter == '-')
            return refuse_option(call->command, word);
        if (spec->type != OPTION_FLAG)
            return give_option(call, spec, letter[1] ? letter + 1 : take_value(next));
        rc = give_option(call, spec, NULL);
    }
    return rc;
}

static int take_argument(struct call *call, char *word)
{
    call->args[call->arg_count++] = word;
    if (call->command)
        return 0;
    char name[64];
    const char *first = call->args[0];
    const char *second = argument(call, 1);
    if (!second && command_is_group(first))
        return 0;
    snprintf(name, sizeof name, "%s%s%s", first, second ? " " : "", second ? second : "");
    call->command = command_find(name);
    if (call->command)
        call->arg_count = 0;
    return 0;
}

static bool is_option(const char *word)
{
    /* A negative number is a bad argument, and the message should say so. */
    return word[0] == '-' && word[1] && !isdigit((unsigned char)word[1]);
}

static bool is_unknown_command(const struct call *call)
{
    return !call->command && call->arg_count > 0 &&
           (call->arg_count > 1 || !command_is_group(call->args[0]));
}

int parse_words(char **words, struct call *call)
{
    /* Looked for ahead, so that a fault before it is reported as JSON too. */
    for (char **word = words; *word && strcmp(*word, "--"); word++)
        call->json |= !strcmp(*word, "--json");

    call->args = words;
    bool options_ended = false;
    int rc = 0;
    for (char **next = words; *next && rc == 0;) {
        char *word = *next++;
        if (options_ended || !is_option(word))
            rc = take_argument(call, word);
        else if (!strcmp(word, "--"))
            options_ended = true;
        else if (!call->command && !call->arg_count && !strcmp(word, "--version"))
            call->command = command_find("version");
        else
            rc = word[1] == '-' ? parse_long(call, word, &next) : parse_letters(call, word, &next);
        if (rc == 0 && is_unknown_command(call))
            rc = refuse_command(call->args[0], call->arg_count > 1 ? call->args[1] : *next);
    }
    call->args[call->arg_count] = NULL;
    if (rc == 0)
        call->json = option_given(call, "json");
    call->quiet = option_given(call, "quiet");
    return rc;
}

/* The arguments may stop before any bracket in the synopsis. */
static int check_argument_count(const struct call *call)
{
    const char *synopsis = call->command->arguments ? call->command->arguments : "";
    const char *word = synopsis;
    for (size_t i = 0; i < call->arg_count; i++) {
        size_t length = strcspn(word, " ");
        if (!*word)
            return fail_usage("one argument too many: '%s'; it takes %s", call->args[i],
                              *synopsis ? synopsis : "none");
        if (memmem(word, length, "...", 3))
            return 0;
        word += length + (word[length] == ' ');
    }
    if (*word && *word != '[')
        return fail_usage("%.*s is missing; it takes %s", (int)strcspn(word, " ]."), word,
                          synopsis);
    return 0;
}

int check_call(const struct call *call)
{
    int rc = check_argument_count(call);
    return rc == 0 && call->command->check ? call->command->check(call) : rc;
}
