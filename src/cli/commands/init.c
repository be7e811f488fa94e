#include "output.h"

static int run_init(struct call *call)
{
    const char *location;
    struct hapax_init_options options = {
        .data_pool = option_text(call, "data-pool"),
        .shards = (uint32_t)option_number(call, "shards", 0),
        .bucket_shards = (uint32_t)option_number(call, "bucket-shards", 0),
    };
    int rc = call_location(call, &location);
    if (rc == 0)
        rc = hapax_init(location, &options);
    if (rc < 0)
        return rc;
    return print_outcome(call, json_pack("{s:o}", "store", json_text(location)),
                         "made a store at %s", location);
}

static const struct option_spec init_options[] = {
    {"data-pool", OPTION_TEXT, "POOL", "on RADOS, the pool for data, which may be erasure coded"},
    {"shards", OPTION_NUMBER, "N", "shards of the pack and hint tables (default: 1; 32 on RADOS)",
     1, UINT32_MAX},
    {"bucket-shards", OPTION_NUMBER, "N",
     "shards of a bucket that names no count (default: 1; 16 on RADOS)", 1, UINT32_MAX},
    {0},
};

const struct command init_commands[] = {
    {
        .name = "init",
        .summary = "make a store",
        .details = "The store gets the domain 'default' and the storage class 'STANDARD'. A "
                   "directory must be empty or missing. No other command makes a store.\n"
                   "On Ceph, STORE is rados://POOL[/NAMESPACE] with a replicated pool, which holds "
                   "the tables. The cluster is found as Ceph's own tools find it, through "
                   "CEPH_CONF and CEPH_ARGS.",
        .examples = "hapax -s new-store init",
        .options = {init_options},
        .run = run_init,
        .no_store = true,
    },
    {0},
};
