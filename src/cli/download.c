#include "download.h"

#include <unistd.h>

#include "interrupt.h"
#include "progress.h"
#include "sink.h"

const struct option_spec range_options[] = {
    {"offset", OPTION_SIZE, "N", "start at this byte; past the end is an error"},
    {"length", OPTION_SIZE, "N", "stop after so many bytes, or at the end"},
    {0},
};

int download(const struct call *call, struct hapax_reader *reader, json_t *result)
{
    struct sink sink = {0};
    uint64_t offset = option_number(call, "offset", 0);
    uint64_t length = option_number(call, "length", HAPAX_TO_END);
    uint64_t left = hapax_reader_object(reader)->size - offset;
    uint64_t size = 0;
    int rc = noted(hapax_reader_range(reader, offset, length));
    if (rc < 0)
        goto out;
    interrupt_catch();
    rc = sink_open(argument(call, 1), &sink);
    if (rc < 0)
        goto out;
    if (!isatty(sink.fd))
        progress_begin(call, NULL, length < left ? length : left);
    rc = sink_copy(&sink, reader, &size);
    if (rc == 0)
        rc = sink_commit(&sink);
    if (rc == 0 && call->json && !sink.is_stdout) {
        rc = json_object_set_new(result, "size", json_count(size)) < 0
                 ? fail_memory()
                 : print_json(json_incref(result));
    }
out:
    sink_close(&sink);
    json_decref(result);
    return rc;
}
