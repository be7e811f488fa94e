/* The hapax program: parses the line, opens the store, runs the command and reports. */
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include "help.h"
#include "interrupt.h"
#include "output.h"
#include "parse.h"
#include "progress.h"
#include "suggest.h"

/* A closed standard stream would give its number to a file of the store. Filled the wrong way
 * round, it still fails when it is used. */
static bool fill_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd ? O_RDONLY : O_WRONLY) != fd)
            return false;
    }
    return true;
}

static void report_stats(const struct call *call)
{
    struct hapax_stats stats = {0};
    if (call->store) {
        hapax_flush_hints(call->store);
        hapax_stats(call->store, &stats);
    }
    const struct {
        const char *name;
        uint64_t count;
    } counts[] = {
        {"operations", stats.table_reads + stats.table_scans + stats.table_batches +
                           stats.blob_reads + stats.blob_writes + stats.blob_removes},
        {"round_trips", stats.round_trips},
        {"table_reads", stats.table_reads},
        {"table_scans", stats.table_scans},
        {"table_batches", stats.table_batches},
        {"table_bytes_read", stats.table_bytes_read},
        {"table_bytes_written", stats.table_bytes_written},
        {"blob_reads", stats.blob_reads},
        {"blob_writes", stats.blob_writes},
        {"blob_removes", stats.blob_removes},
        {"blob_bytes_read", stats.blob_bytes_read},
        {"blob_bytes_written", stats.blob_bytes_written},
    };
    json_t *members = call->json ? json_object() : NULL;
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        if (members)
            json_object_set_new(members, counts[i].name, json_count(counts[i].count));
        else
            fprintf(stderr, "%-20s %" PRIu64 "\n", counts[i].name, counts[i].count);
    }
    if (members)
        report_json(json_pack("{s:o}", "stats", members));
}

static int run_call(struct call *call)
{
    if (option_given(call, "help"))
        return print_help(call->command ? call->command->name : argument(call, 0));
    if (!call->command && !call->arg_count && !call->json)
        print_overview(stderr);
    if (!call->command)
        return call->arg_count ? refuse_command(call->args[0], NULL)
                               : fail_usage("no command is given");
    int rc = check_call(call);
    if (rc == 0 && !call->command->no_store)
        rc = call_open(call);
    if (rc < 0)
        return rc;
    rc = call->command->run(call);
    if (rc == -ECANCELED)
        interrupt_check();
    noted(rc);
    progress_end();
    int flushed = output_flush();
    if (option_given(call, "stats"))
        report_stats(call);
    return rc < 0 ? rc : flushed;
}

int main(int argc, char **argv)
{
    hapax_tune_heap();
    if (argc < 1 || !fill_standard_streams())
        return 1;
    static char line[BUFSIZ];
    setvbuf(stderr, line, _IOLBF, sizeof line);
    /* As errors, these leave time to tidy up. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    struct call call = {0};
    int rc = parse_words(argv + 1, &call);
    if (rc == 0)
        rc = run_call(&call);
    if (rc == 0)
        rc = output_flush();
    int status = rc < 0 ? failure_report(call.command ? call.command->name : NULL, call.json) : 0;
    output_finish();
    hapax_close(call.store);
    if (rc < 0 && interrupt_signal())
        raise(interrupt_signal());
    return status;
}
