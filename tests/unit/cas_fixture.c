#include "cas_fixture.h"

#include <stdio.h>
#include <string.h>

const uint8_t test_key[HAPAX_KEY_SIZE] = {1, 2, 3};

static void choose_domain(struct process *process)
{
    assert_ok(domain_by_name(process->cas, "test", &process->options.domain));
    process->options.storage_class = process->options.domain->storage_class;
}

void process_start(struct process *process, const struct hapax_domain_config *config,
                   unsigned threads)
{
    *process = (struct process){memory_create(), .runtime = runtime_system(1), .owns_memory = true};
    process->runtime.threads = threads;
    assert_ok(memory_open(process->memory, NULL, NULL, &process->backend));
    assert_ok(
        cas_init(process->backend, &process->runtime, &(struct hapax_init_options){.shards = 3}));
    assert_ok(cas_open(process->backend, &process->runtime,
                       &(struct hapax_open_options){.key = test_key}, &process->cas));
    assert_ok(domain_create(process->cas, "test", config));
    choose_domain(process);
}

void process_join(struct process *process, const struct process *other, const uint8_t *key,
                  memory_hook_fn *hook, void *context)
{
    cas_flush_hints(other->cas);
    *process = (struct process){other->memory, .runtime = other->runtime};
    process->runtime.threads = 0;
    assert_ok(memory_open(process->memory, hook, context, &process->backend));
    assert_ok(cas_open(process->backend, &process->runtime,
                       &(struct hapax_open_options){.key = key}, &process->cas));
    choose_domain(process);
}

void process_end(struct process *process)
{
    cas_close(process->cas);
    backend_close(process->backend);
    if (process->owns_memory)
        memory_destroy(process->memory);
}

struct holder *begin_holder(struct process *process)
{
    struct holder_start start = {TEST_SHARD};
    assert_ok(holder_begin(process->cas, &start, 1));
    return start.holder;
}

int publish(struct process *process, struct holder *holder)
{
    struct batch batch = {TEST_SHARD};
    assert_ok(holder_publish(holder, 1, &batch));
    int rc = apply_and_free(process->cas, &batch);
    holder_close(holder, !rc);
    return rc;
}

int try_store(struct process *process, struct slice bytes, struct stored *stored)
{
    static const size_t sizes[] = {1, 700, 300000, 511, 40000, 1500000};
    struct holder *holder = begin_holder(process);
    struct cas_writer *writer = NULL;
    *stored = (struct stored){.holder = holder_id(holder)};
    int rc = cas_writer_open(process->cas, &process->options, holder, &writer);
    for (size_t i = 0; !rc && bytes.size; i++) {
        size_t size = min_u64(bytes.size, sizes[i % COUNT_OF(sizes)]);
        rc = cas_write(writer, SLICE(bytes.data, size));
        bytes = slice_after(bytes, size);
    }
    if (!rc)
        rc = cas_writer_finish(writer, &stored->recipe, &stored->stored_bytes);
    cas_writer_close(writer);
    if (rc)
        holder_close(holder, false);
    else
        rc = publish(process, holder);
    if (rc)
        buf_free(&stored->recipe);
    assert_in_range(stored->recipe.size, 0, RECIPE_MAX);
    return rc;
}

struct stored store(struct process *process, struct slice bytes)
{
    struct stored stored;
    assert_ok(try_store(process, bytes, &stored));
    return stored;
}

void release(struct process *process, struct stored *stored)
{
    struct holder_key key = holder_key(HOLDER_PUBLISHED, stored->holder);
    struct batch batch = {TEST_SHARD};
    struct buf value = {0};
    assert_ok(backend_get_one(process->backend, TEST_SHARD, KEY_SLICE(key), &value));
    assert_ok(holder_add_users(stored->holder, buf_slice(&value), -1,
                               process->cas->runtime->now_ms(process->cas->runtime), &batch));
    assert_ok(apply_and_free(process->cas, &batch));
    buf_free(&value);
    buf_free(&stored->recipe);
}

int try_read(struct process *process, const struct stored *stored, struct slice expected)
{
    uint64_t size = 0;
    assert_ok(recipe_size(buf_slice(&stored->recipe), &size));
    assert_int_equal(size, expected.size);
    uint8_t *window = malloc(READ_WINDOW);
    int rc = 0;
    for (size_t at = 0; !rc && at < size; at += READ_WINDOW) {
        struct cas_read read = {buf_slice(&stored->recipe), at, min_u64(size - at, READ_WINDOW),
                                window};
        rc = cas_read(process->cas, process->options.domain, &read, 1);
        assert_true(rc ||
                    slice_equal(SLICE(window, read.size), SLICE(expected.data + at, read.size)));
    }
    free(window);
    return rc;
}

/* Through a new process, so that no cache can hide a loss. */
void assert_whole(struct process *process, const struct stored *stored, struct slice expected)
{
    struct process reader;
    uint64_t missing = 0;
    process_join(&reader, process, test_key, NULL, NULL);
    assert_ok(try_read(&reader, stored, expected));
    assert_ok(reference_check(reader.cas, reader.options.domain,
                              (struct holder_name){TEST_SHARD, stored->holder},
                              (struct recipe_range){buf_slice(&stored->recipe), 0, expected.size},
                              AUDIT_QUICK, &missing));
    assert_int_equal(missing, 0);
    process_end(&reader);
}

static int go_on(struct watcher *watcher, uint64_t done, uint64_t added)
{
    (void)watcher;
    (void)done;
    (void)added;
    return 0;
}

struct hapax_gc_report collect(struct process *process, uint64_t grace_ms, bool recompress)
{
    static struct watcher watcher = {go_on};
    struct collector collector = {process->cas, &watcher, grace_ms, 0, 5, recompress};
    cas_flush_hints(process->cas);
    assert_ok(collector_take_shard(&collector, TEST_SHARD));
    assert_ok(collector_flush(&collector));
    if (collector.unlisted.count)
        assert_ok(collector_sweep(&collector));
    assert_ok(blobs_collect(process->cas, grace_ms, 5, &collector.blobs));
    assert_ok(collector_rewrite(&collector, recompress));
    assert_ok(blobs_collect(process->cas, grace_ms, 5, &collector.blobs));
    collector_free(&collector);
    return (struct hapax_gc_report){.packs_removed = collector.packs_removed,
                                    .packs_rewritten = collector.packs_rewritten,
                                    .packs_locked = collector.packs_locked};
}

struct buf random_bytes(uint64_t seed, size_t size)
{
    struct buf bytes = {0};
    fill_random(seed, buf_extend(&bytes, size), size);
    return bytes;
}

struct buf text_bytes(uint64_t seed, size_t size)
{
    struct buf bytes = {0};
    seed = mix_u64(seed);
    while (bytes.size < size) {
        uint64_t pick = next_random(&seed);
        uint64_t word = mix_u64(1 + pick % 512 * (pick >> 32 & 3));
        for (uint64_t letters = 3 + word % 7; letters--; word /= 26)
            buf_put_u8(&bytes, (uint8_t)('a' + word % 26));
        buf_put_u8(&bytes, pick >> 60 ? ' ' : '\n');
    }
    bytes.size = size;
    return bytes;
}

void change_bytes(struct buf *bytes, uint64_t seed, size_t every)
{
    for (size_t at = 0; at + every <= bytes->size; at += every)
        bytes->data[at + next_random(&seed) % every] ^= 1;
}
