#include "observer.h"

#include "calls.h"

struct hapax_store *oracle;

static int refuse_writes(void *context, struct memory_op *op)
{
    (void)context;
    return op->kind == MEMORY_APPLY ? -EROFS : 0;
}

void observer_start(void)
{
    struct hapax_open_options options = {store_key, .cache_bytes = 256 * KIB};
    struct backend *backend;
    MUST(memory_open(sim.memory, refuse_writes, NULL, &backend));
    MUST(store_open(backend, &sim.processes->runtime, &options, &oracle));
    packs_start();
    holders_start();
    history_start();
}

void observer_stop(void)
{
    struct backend *backend = oracle->backend;
    hapax_close(oracle);
    backend_close(backend);
    oracle = NULL;
}

static void watch_sources(void)
{
    for (size_t i = 0; i < sim.process_count; i++)
        if (sim.processes[i].call)
            watch_source(sim.processes[i].call);
}

void observe_commit(const struct commit *commit)
{
    if (commit->shard.table == TABLE_PACKS)
        check_pack_commit(commit);
    if (commit->shard.table == TABLE_NAMES)
        check_across_shards();
    if (!is_object_table(commit->shard.table))
        return;
    check_holder_commit(commit);
    bool matters = false;
    VEC_EACH (row, &commit->rows) {
        uint8_t tag = row->key.data[0];
        matters |= tag != HOLDER_WRITING && tag != HOLDER_RELEASED && tag != ROW_MARK;
        if (is_record_row(row->key) && row->after.size) {
            struct record record = record_of(row->after);
            note_needs(commit->shard, &record);
        }
    }
    if (!matters)
        return;
    check_users(commit->shard);
    check_across_shards();
    check_held(rows_in(commit->shard, NO_BYTES));
    check_history(commit);
    watch_sources();
}

void observe_everything(void)
{
    struct shard last = {0};
    for (struct rows rows = rows_in_tables(TABLE_COUNTS, UINT32_MAX); rows_next(&rows);)
        if (is_object_table(rows.shard.table) && shard_compare(rows.shard, last) != 0)
            check_users(last = rows.shard);
    check_across_shards();
    check_held(rows_in_tables(TABLE_COUNTS, UINT32_MAX));
}
