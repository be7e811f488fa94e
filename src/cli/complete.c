#include "complete.h"

#include <string.h>

#include "names.h"
#include "parse.h"
#include "values.h"

#define OBJECTS_OFFERED 1000
#define STORE_TIMEOUT_MS 2000

struct typing {
    struct call line; /* the words before this one */
    const char *word;
    const char *bucket;
    const char *bucket_suffix;
};

static void offer(const struct typing *typing, const char *start, const char *rest,
                  const char *meaning)
{
    char text[HAPAX_BUCKET_MAX + HAPAX_KEY_MAX + 2];
    snprintf(text, sizeof text, "%s%s", start, rest);
    if (!strncmp(text, typing->word, strlen(typing->word)) && !strpbrk(text, "\t\n\r\033"))
        printf("%s%s%s\n", text, meaning ? "\t" : "", meaning ? meaning : "");
}

static void offer_commands(const struct typing *typing, const char *group)
{
    struct word last = {""};
    for (const struct command *each = command_next(NULL); each; each = command_next(each)) {
        struct word first;
        size_t length = strcspn(each->name, " ");
        snprintf(first.text, sizeof first.text, "%.*s", (int)length, each->name);
        if (group && command_in_group(each, group))
            offer(typing, "", each->name + length + 1, each->summary);
        else if (!group && !each->hidden && strcmp(first.text, last.text))
            offer(typing, "", first.text, each->name[length] ? NULL : each->summary);
        last = first;
    }
}

static void offer_options(const struct typing *typing)
{
    const struct option_spec *spec;
    for (size_t i = 0; (spec = command_option(typing->line.command, i)); i++)
        offer(typing, "--", spec->name, spec->help);
    for (spec = global_options; spec->name; spec++)
        offer(typing, "--", spec->name, spec->help);
}

static int offer_bucket(void *context, const struct hapax_bucket *bucket)
{
    const struct typing *typing = context;
    offer(typing, bucket->name, typing->bucket_suffix, NULL);
    return 0;
}

static int offer_object(void *context, const struct hapax_object *object)
{
    const struct typing *typing = context;
    char start[HAPAX_BUCKET_MAX + 2];
    snprintf(start, sizeof start, "%s/", typing->bucket);
    offer(typing, start, object->key, NULL);
    return 0;
}

/* Gives up soon and in silence, and reads no key file: that may be a pipe. */
static void offer_names(struct typing *typing, bool with_keys)
{
    const char *location;
    struct name name;
    struct hapax_store *store = NULL;
    struct hapax_open_options patience = {.timeout_ms = STORE_TIMEOUT_MS};
    if (call_location(&typing->line, &location) < 0 || hapax_open(location, &patience, &store) < 0)
        return;
    if (!strchr(typing->word, '/')) {
        typing->bucket_suffix = with_keys ? "/" : "";
        hapax_bucket_list(store, NULL, offer_bucket, typing);
    } else if (parse_prefix(typing->word, &name) == 0) {
        struct hapax_list_options which = {name.id.key, "/", .limit = OBJECTS_OFFERED};
        typing->bucket = name.bucket;
        hapax_list(store, name.bucket, &which, offer_object, typing);
        typing->bucket = NULL;
    }
    hapax_close(store);
}

static bool is_path(const char *placeholder)
{
    return strstr(placeholder, "FILE") || strstr(placeholder, "DIR") ||
           strstr(placeholder, "PATH") || strstr(placeholder, "PLACE") ||
           strstr(placeholder, "STORE");
}

static void offer_values(const struct typing *typing, const struct option_spec *spec,
                         const char *start)
{
    if (!strchr(spec->value, '|')) {
        if (is_path(spec->value))
            puts(":files");
        return;
    }
    struct word choice;
    for (uint64_t i = 0; *(choice = choice_name(spec->value, i)).text; i++) {
        choice.text[strcspn(choice.text, "[")] = 0;
        offer(typing, start, choice.text, NULL);
    }
}

static void offer_argument(struct typing *typing)
{
    const struct command *command = typing->line.command;
    const char *rest = command->arguments ? command->arguments : "";
    for (size_t i = 0; i < typing->line.arg_count && strchr(rest, ' '); i++)
        rest = strchr(rest, ' ') + 1;
    struct word placeholder;
    snprintf(placeholder.text, sizeof placeholder.text, "%.*s", (int)strcspn(rest, " "), rest);
    const char *text = placeholder.text;
    if (strstr(text, "COMMAND"))
        offer_commands(typing, argument(&typing->line, 0));
    else if (is_path(text))
        puts(":files");
    else if (!strcmp(text, "BUCKET"))
        offer_names(typing, false);
    else if (strstr(text, "NAME") || strstr(text, "PREFIX") || !strcmp(text, "TARGET"))
        offer_names(typing, true);
}

int print_completions(struct call *call)
{
    struct typing typing = {.word = call->args[call->arg_count - 1]};
    const char *before = call->arg_count > 1 ? call->args[call->arg_count - 2] : "";
    call->args[call->arg_count - 1] = NULL;
    parse_words(call->args, &typing.line); /* half a line may well be wrong */

    const struct command *command = typing.line.command;
    const char *equals = strchr(typing.word, '=');
    const struct option_spec *spec = NULL;
    char start[64] = "";
    if (before[0] == '-' && !strchr(before, '='))
        spec = find_option(command, before);
    if (typing.word[0] == '-' && equals) {
        spec = find_option(command, typing.word);
        snprintf(start, sizeof start, "%.*s", (int)(equals + 1 - typing.word), typing.word);
    }

    if (spec && spec->value)
        offer_values(&typing, spec, start);
    else if (typing.word[0] == '-')
        offer_options(&typing);
    else if (command)
        offer_argument(&typing);
    else
        offer_commands(&typing, argument(&typing.line, 0));
    return 0;
}
