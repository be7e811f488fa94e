/* What lies between a process and the store: it loses, delays and repeats messages. */
#include <inttypes.h>

#include "calls.h"
#include "cas/pack_row.h"
#include "observer.h"

struct message {
    enum memory_op_kind kind;
    struct batch batch; /* for a drop, only its shard */
    const char *place;
    uint64_t id;
    struct slice bytes;
    struct call *call;
    uint64_t due_step;
};

static struct network {
    struct driver *disk;
    VEC(struct message) late;
    VEC(struct commit) unsynced;
} network;

static void trace_commit(const struct commit *commit)
{
    VEC_EACH (row, &commit->rows) {
        char key[2 * 24 + 1];
        hex_encode(SLICE(row->key.data + 1, min_u64(row->key.size - 1, 24)), key);
        if (commit->shard.table != TABLE_HINTS)
            trace("%s %u.%u %c %s",
                  !row->after.size   ? "removes"
                  : row->before.size ? "changes"
                                     : "adds",
                  commit->shard.table, commit->shard.index, row->key.data[0], key);
    }
}

static struct row_change *change_of(struct commit *commit, struct slice key)
{
    VEC_EACH (row, &commit->rows)
        if (commit->shard.table != TABLE_HINTS && slice_equal(row->key, key))
            return row;
    struct row_change *row = KEEP_PUSH(&commit->rows);
    row->key = keep_copy(key);
    row->before = keep_copy(memory_row(sim.memory, commit->shard, key));
    return row;
}

static void land_commit(struct commit *commit, bool is_lazy)
{
    VEC_EACH (row, &commit->rows)
        memory_set_row(sim.memory, commit->shard, row->key, row->after);
    if (is_lazy)
        *KEEP_PUSH(&network.unsynced) = *commit;
    else
        network.unsynced.count = 0;
    totals.commits++;
    if (tracing)
        trace_commit(commit);
    observe_commit(commit);
}

static int land_batch(const struct message *message)
{
    const struct batch *batch = &message->batch;
    struct commit commit = {batch->shard, message->call};
    struct step step;
    for (struct cursor steps = CURSOR(buf_slice(&batch->steps)); step_next(&steps, &step);) {
        if (!step_is_guard(&step)) {
            change_of(&commit, step.key)->after = keep_copy(step.value);
        } else if (!guard_holds(&step, memory_row(sim.memory, batch->shard, step.key))) {
            trace("is refused by its guard on a row %c", step.key.data[0]);
            return -ECANCELED;
        }
    }
    land_commit(&commit, batch->flags & BATCH_LAZY);
    return 0;
}

static int land_drop(const struct message *message)
{
    struct commit commit = {message->batch.shard, message->call};
    for (struct rows rows = rows_in(commit.shard, NO_BYTES); rows_next(&rows);)
        change_of(&commit, rows.row.key);
    land_commit(&commit, false);
    return 0;
}

static int land_blob(const struct message *message)
{
    struct driver *disk = network.disk;
    bool is_put = message->kind == MEMORY_PUT_BLOB;
    trace("%s blob %016" PRIx64, is_put ? "puts" : "removes", message->id);
    if (is_put) {
        observe_blob_put(message->id);
        return disk->ops->put_blob(disk, message->place, message->id, message->bytes);
    }
    observe_blob_removal(message->id);
    network.unsynced.count = 0;
    return disk->ops->remove_blob(disk, message->place, message->id);
}

static int land(const struct message *message)
{
    struct error own;
    own.code = 0;
    error_keep(&own, -1);
    sim.observing++;
    int rc = message->kind == MEMORY_APPLY  ? land_batch(message)
             : message->kind == MEMORY_DROP ? land_drop(message)
                                            : land_blob(message);
    sim.observing--;
    error_raise(&own);
    return rc;
}

static void delay(const struct message *message)
{
    struct message *late = KEEP_PUSH(&network.late);
    *late = *message;
    late->batch.steps.data = (uint8_t *)keep_copy(buf_slice(&message->batch.steps)).data;
    late->bytes = keep_copy(message->bytes);
    late->place = message->place ? (const char *)keep_text(message->place).data : NULL;
    late->due_step = sim.step + below(4U << below(10));
    sim.is_upset = true;
}

void network_deliver(bool all)
{
    for (size_t i = 0; i < network.late.count;) {
        struct message message = network.late.items[i];
        if (!all && message.due_step > sim.step) {
            i++;
            continue;
        }
        network.late.items[i] = network.late.items[--network.late.count];
        trace("a late message arrives, from %s",
              message.call ? message.call->kind->name : "a close");
        totals.late++;
        land(&message);
    }
}

void cut_power(void)
{
    size_t kept_count = below(network.unsynced.count + 1);
    trace("the power is cut, and %zu batches are lost", network.unsynced.count - kept_count);
    sim.observing++;
    while (network.unsynced.count > kept_count) {
        const struct commit *lost = &network.unsynced.items[--network.unsynced.count];
        for (size_t i = lost->rows.count; i-- > 0;)
            memory_set_row(sim.memory, lost->shard, lost->rows.items[i].key,
                           lost->rows.items[i].before);
    }
    network.unsynced.count = network.late.count = 0;
    for (size_t i = 0; i < sim.process_count; i++)
        sim.processes[i].is_dead = true;
    sim.is_upset = true;
    totals.power_cuts++;
    observe_everything();
    sim.observing--;
}

enum fate {
    ARRIVES,
    REFUSED,
    LOST,
    ANSWER_LOST,
    LATE,
    FATES
};

static enum fate spring_trap(struct process *process)
{
    if (sim.trap.kind < TRAP_REFUSAL || ++sim.trap.passed != sim.trap.at)
        return ARRIVES;
    process->is_dead = sim.trap.kind == TRAP_DEATH;
    return sim.trap.kind == TRAP_LOST_ANSWER    ? ANSWER_LOST
           : sim.trap.kind == TRAP_LOST_REQUEST ? LOST
                                                : REFUSED;
}

static enum fate draw_fate(struct process *process)
{
    if (one_in(sim.weather.death)) {
        /* Its last message may be on its way. */
        process->is_dead = true;
        totals.deaths++;
        return one_in(2) ? LATE : LOST;
    }
    if (!process->outage && one_in(sim.weather.fault))
        process->outage = one_in(4) ? 1 + (unsigned)below(8) : 1;
    if (!process->outage)
        return ARRIVES;
    process->outage--;
    return REFUSED + below(FATES - REFUSED);
}

static enum fate next_fate(bool is_write)
{
    static const char *const names[FATES] = {"", "refused", "lost", "not answered", "delayed"};
    struct process *process = sim.current;
    if (sim.observing)
        return ARRIVES;
    if (!process->is_dead)
        take_turns(is_write);
    if (process->is_dead)
        return REFUSED;
    totals.operations++;
    enum fate fate = sim.trap.is_armed ? spring_trap(process) : draw_fate(process);
    if (fate == ARRIVES)
        return fate;
    trace("its %s is %s%s", is_write ? "write" : "read", names[fate],
          process->is_dead ? ", and it dies" : "");
    totals.faults++;
    sim.is_upset = true;
    if (process->call)
        process->call->was_faulted = true;
    return fate;
}

static int before_read(void *context, struct memory_op *op)
{
    (void)context, (void)op;
    enum fate fate = next_fate(false);
    return fate == ARRIVES ? 0 : fate == REFUSED ? -ENOTCONN : -ETIMEDOUT;
}

static int send(struct message message)
{
    bool is_batch = message.kind == MEMORY_APPLY;
    bool needs_room =
        is_batch ? !(message.batch.flags & BATCH_FREES) : message.kind == MEMORY_PUT_BLOB;
    enum fate fate = next_fate(true);
    message.call = sim.current->call;
    if (fate == REFUSED)
        return fail(needs_room && !sim.current->is_dead ? ENOSPC : ENOTCONN, "the backend refused");
    int rc = fate == ARRIVES || fate == ANSWER_LOST ? land(&message) : 0;
    bool is_repeatable = !is_batch || message.batch.flags & BATCH_REPEATABLE;
    if (fate == LATE || (is_repeatable && one_in(sim.weather.repeat)))
        delay(&message);
    if (fate == ARRIVES)
        return rc;
    int code = one_in(4) ? EIO : ETIMEDOUT;
    return fail(code, "the backend did not answer");
}

static void send_batches(struct driver *driver, struct batch **batches, size_t count)
{
    (void)driver;
    size_t first = below(count);
    for (size_t i = 0; i < count; i++) {
        struct batch *batch = batches[(first + i) % count];
        batch->result = send((struct message){MEMORY_APPLY, *batch});
    }
}

static int send_drop(struct driver *driver, struct shard shard)
{
    (void)driver;
    return send((struct message){MEMORY_DROP, {shard}});
}

static int send_blob(struct driver *driver, const char *place, uint64_t id, struct slice bytes)
{
    (void)driver;
    return send((struct message){MEMORY_PUT_BLOB, .place = place, id, bytes});
}

static int send_removal(struct driver *driver, const char *place, uint64_t id)
{
    (void)driver;
    return send((struct message){MEMORY_REMOVE_BLOB, .place = place, id});
}

int network_connect(struct backend **backend)
{
    static struct driver_ops ops;
    struct driver *driver;
    int rc = memory_open_driver(sim.memory, before_read, NULL, &driver);
    if (rc < 0)
        return rc;
    ops = *driver->ops;
    ops.apply = send_batches;
    ops.drop = send_drop;
    ops.put_blob = send_blob;
    ops.remove_blob = send_removal;
    driver->ops = &ops;
    driver->traits.remote = sim.is_remote;
    return backend_from_driver(driver, backend);
}

void network_start(void)
{
    network = (struct network){0};
    sim.memory = memory_create();
    MUST(memory_open_driver(sim.memory, NULL, NULL, &network.disk));
}

void network_stop(void)
{
    network.disk->ops->close(network.disk);
    memory_destroy(sim.memory);
}
