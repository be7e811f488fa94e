#include "command.h"
#include "output.h"
#include "progress.h"

static int run_backup(struct call *call)
{
    const char *directory = argument(call, 0);
    struct hapax_backup_options options = {
        .link_from = option_text(call, "link-from"),
        .progress = progress_report,
    };
    progress_begin(call, "packs", 0);
    int rc = hapax_backup(call->store, directory, &options);
    progress_end();
    if (rc < 0)
        return rc;
    const struct member members[] = {{"backup", json_text(directory)}, {0}};
    return print_outcome(call, json_members(members), "backed up the store to %s", directory);
}

static const struct option_spec backup_options[] = {
    {"link-from", OPTION_TEXT, "DIR", "an earlier backup; packs that it has become hard links"},
    {0},
};

const struct command backup_commands[] = {
    {
        .name = "backup",
        .arguments = "DIR",
        .summary = "copy the store as it is at one moment, while it is in use",
        .details = "DIR must be new or empty. It becomes a store of its own, with a copy of every "
                   "storage class. To restore, use it as it is, or back it up to where the store "
                   "should be.\n"
                   "Writers and gc go on meanwhile; space that gc frees comes back when the backup "
                   "ends. Only a store in a directory can be backed up.",
        .examples = "hapax backup monday\n"
                    "hapax backup tuesday --link-from monday\n"
                    "hapax -s tuesday scrub --deep",
        .options = {backup_options},
        .run = run_backup,
    },
    {0},
};
