#include <stdlib.h>
#include <string.h>

#include "crew.h"
#include "interrupt.h"
#include "names.h"
#include "progress.h"
#include "tree/tally.h"

struct remover {
    struct hapax_store *store;
    const char *bucket;
    struct hapax_remove_options options;
    char last_key[HAPAX_KEY_MAX + 1];
    struct crew crew;
    struct tally tally;
};

static int remove_key(void *context, unsigned member, void *key)
{
    struct remover *remover = context;
    char shown[HAPAX_BUCKET_MAX + HAPAX_KEY_MAX + 2];
    struct hapax_name name = {remover->bucket, key};
    (void)member;
    int rc = hapax_remove(remover->store, &name, &remover->options, NULL);
    if (rc == 0)
        remover->tally.files++;
    progress_add(1);
    snprintf(shown, sizeof shown, "%s/%s", name.bucket, name.key);
    return rc == -ENOENT ? 0 : tally_skip(&remover->tally, shown, rc);
}

static int take_object(void *context, const struct hapax_object *object)
{
    struct remover *remover = context;
    int rc = interrupt_check();
    if (rc < 0 || !strcmp(object->key, remover->last_key))
        return rc;
    snprintf(remover->last_key, sizeof remover->last_key, "%s", object->key);
    char *key = strdup(object->key);
    return key ? crew_give(&remover->crew, key) : fail_memory();
}

/* Many at once, so that they share syncs and round trips. */
static int remove_tree(struct call *call, const struct hapax_remove_options *options)
{
    struct name prefix;
    int rc = parse_folder(call->args[0], &prefix);
    if (rc < 0)
        return rc;
    struct remover remover = {call->store, prefix.bucket, *options,
                              .crew = {remove_key, free, &remover}};
    struct hapax_list_options which = {.prefix = prefix.id.key, .versions = options->all_versions};
    tally_begin(&remover.tally, call);
    interrupt_catch();
    progress_begin(call, "objects", 0);
    rc = crew_start(&remover.crew, CREW_MAX);
    if (rc == 0)
        rc = hapax_list(call->store, prefix.bucket, &which, take_object, &remover);
    rc = crew_end(&remover.crew, rc);
    if (rc == 0 && !*remover.last_key && *prefix.id.key && !option_given(call, "force"))
        rc = fail(ENOENT, "no object lies under %s/%s", prefix.bucket, prefix.id.key);
    if (rc == 0)
        rc = print_outcome(call,
                           json_pack("{s:s, s:o, s:O}", "name", prefix.text, "objects",
                                     json_count(remover.tally.files), "skipped",
                                     remover.tally.skips),
                           "removed %s", human_count(remover.tally.files, "object").text);
    if (rc == 0)
        rc = tally_verdict(&remover.tally);
    tally_free(&remover.tally);
    return rc;
}

static int check_remove(const struct call *call)
{
    int rc = options_exclude(call, "version", "all-versions");
    return rc < 0 ? rc : options_exclude(call, "version", "recursive");
}

static int run_remove(struct call *call)
{
    struct name name;
    struct hapax_result result = {0};
    struct hapax_remove_options options = {
        .all_versions = option_given(call, "all-versions"),
        .bypass_governance = option_given(call, "bypass-governance"),
    };
    if (option_given(call, "recursive"))
        return remove_tree(call, &options);
    int rc = parse_subject(call, &name);
    if (rc < 0)
        return rc;
    rc = hapax_remove(call->store, &name.id, &options, &result);
    if (rc < 0 && !(rc == -ENOENT && option_given(call, "force")))
        return rc;
    bool left_marker = result.is_marker && !name.id.version && !options.all_versions;
    json_t *outcome = json_pack("{s:s, s:o, s:b}", "name", name.text, "version",
                                json_text_if_set(result.version), "delete_marker", left_marker);
    if (left_marker)
        return print_outcome(call, outcome, "%s: left a delete marker; its versions stay",
                             name.text);
    return print_outcome(call, outcome, "%s: %s", name.text, rc < 0 ? "not there" : "removed");
}

static const struct option_spec remove_options[] = {
    {"version", OPTION_TEXT, "V", "remove this version or delete marker, for good"},
    {"all-versions", OPTION_FLAG, NULL, "remove every version, for good"},
    {"recursive", OPTION_FLAG, NULL, "remove all under a folder: rm -r BUCKET[/PREFIX]",
     .letter = 'r'},
    {"force", OPTION_FLAG, NULL, "succeed if the object is not there", .letter = 'f'},
    {"bypass-governance", OPTION_FLAG, NULL, "override a retention in governance mode"},
    {0},
};

const struct command remove_commands[] = {
    {
        .name = "rm",
        .arguments = "NAME",
        .summary = "remove an object, or some of its versions",
        .details = "As in S3, a plain rm in a versioned bucket leaves a delete marker and keeps "
                   "the versions. Data under a snapshot or an object lock is refused. The space "
                   "comes back with the next gc.",
        .examples = "echo hello | hapax put notes/old\n"
                    "hapax rm notes/old\n"
                    "hapax rm notes/old --all-versions",
        .options = {remove_options},
        .check = check_remove,
        .run = run_remove,
    },
    {0},
};
