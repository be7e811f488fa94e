#include <string.h>

#include "command.h"

extern const struct command agent_commands[];
extern const struct command backup_commands[];
extern const struct command bucket_commands[];
extern const struct command cas_commands[];
extern const struct command class_commands[];
extern const struct command copy_commands[];
extern const struct command dedup_commands[];
extern const struct command domain_commands[];
extern const struct command edit_commands[];
extern const struct command estimate_commands[];
extern const struct command help_commands[];
extern const struct command init_commands[];
extern const struct command listing_commands[];
extern const struct command nbd_commands[];
extern const struct command remove_commands[];
extern const struct command serve_commands[];
extern const struct command snap_commands[];
extern const struct command tier_commands[];
extern const struct command transfer_commands[];
extern const struct command upkeep_commands[];
extern const struct command user_commands[];

const struct section sections[] = {
    {"Store",
     {init_commands, class_commands, domain_commands, bucket_commands, upkeep_commands,
      backup_commands}},
    {"Objects",
     {transfer_commands, listing_commands, copy_commands, remove_commands, edit_commands,
      snap_commands}},
    {"Content by fingerprint", {cas_commands}},
    {"Tiering", {tier_commands, agent_commands}},
    {"Background dedup", {dedup_commands}},
    {"Estimates", {estimate_commands}},
    {"Serving", {user_commands, serve_commands, nbd_commands}},
    {"Help", {help_commands}},
    {0},
};

const struct option_spec global_options[] = {
    {"store", OPTION_TEXT, "STORE", "a directory or rados://POOL[/NAMESPACE]; else $HAPAX_STORE",
     .letter = 's'},
    {"key-file", OPTION_TEXT, "FILE",
     "the key of encrypted domains, as 64 hex digits; else $HAPAX_KEY_FILE"},
    {"json", OPTION_FLAG, NULL, "print the result, or the error, as one JSON value"},
    {"stats", OPTION_FLAG, NULL, "add the backend's operation and byte counts on standard error"},
    {"quiet", OPTION_FLAG, NULL, "show no progress, headings or confirmations", .letter = 'q'},
    {"threads", OPTION_NUMBER, "N", "use this many cores (default: all)", 1, 1024},
    {"timeout", OPTION_DURATION, "DURATION", "give up on one backend operation after so long", 1,
     UINT32_MAX},
    {"help", OPTION_FLAG, NULL, "explain a command, with examples", .letter = 'h'},
    {0},
};

const struct command *command_next(const struct command *previous)
{
    if (previous && previous[1].name)
        return previous + 1;
    bool passed = !previous;
    for (const struct section *section = sections; section->title; section++) {
        for (const struct command *const *group = section->groups; *group; group++) {
            if (passed)
                return *group;
            for (const struct command *command = *group; command->name; command++)
                passed |= command == previous;
        }
    }
    return NULL;
}

const struct command *command_find(const char *name)
{
    const struct command *command = command_next(NULL);
    while (command && strcmp(command->name, name))
        command = command_next(command);
    return command;
}

bool command_in_group(const struct command *command, const char *group)
{
    size_t length = strlen(group);
    return !strncmp(command->name, group, length) && command->name[length] == ' ';
}

bool command_is_group(const char *word)
{
    const struct command *command = command_next(NULL);
    while (command && !command_in_group(command, word))
        command = command_next(command);
    return command;
}

const struct option_spec *command_option(const struct command *command, size_t index)
{
    for (size_t set = 0; command && set < OPTION_SETS; set++) {
        for (const struct option_spec *spec = command->options[set]; spec && spec->name; spec++) {
            if (index-- == 0)
                return spec;
        }
    }
    return NULL;
}
