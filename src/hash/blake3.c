/*
 * Builds BLAKE3's trees level by level, across messages, so that short last leaves and parents fill
 * the lanes as well as whole leaves do.
 */
#include "hash/blake3.h"

#include <string.h>

#include "hash/blake3_lanes.h"

#define VECTOR_LANES_MIN 3 /* fewer nodes are done sooner one by one */

struct batch {
    struct blake3_lanes lanes;
    struct fingerprint unused_output;
    uint8_t short_leaves[BLAKE3_LANES][BLAKE3_LEAF];
};

/* The values of one level of one tree. */
struct level {
    struct fingerprint *values;
    size_t count;
};

struct blake3_key blake3_key_of(const uint8_t key[HAPAX_KEY_SIZE])
{
    struct blake3_key made = {.flags = key ? BLAKE3_KEYED : 0};
    for (int i = 0; i < 8; i++)
        made.words[i] = key ? load_le32(key + 4 * i) : blake3_iv[i];
    return made;
}

static void batch_start(struct batch *batch, struct blake3_key key)
{
    batch->lanes.key = key;
    batch->lanes.used = 0;
    batch->lanes.blocks = 1;
}

static void batch_run(struct batch *batch)
{
    static void (*const choices[])(const struct blake3_lanes *) = {ISA_CHOICES(blake3_compress)};
    struct blake3_lanes *lanes = &batch->lanes;
    enum isa isa = lanes->used < VECTOR_LANES_MIN ? ISA_PORTABLE : isa_current();
    for (size_t lane = lanes->used; isa != ISA_PORTABLE && lane < BLAKE3_LANES; lane++) {
        lanes->input[lane] = lanes->input[0];
        lanes->output[lane] = batch->unused_output.bytes;
        lanes->size[lane] = lanes->end_flags[lane] = 0;
        lanes->counter_low[lane] = lanes->counter_high[lane] = 0;
    }
    choices[isa](lanes);
    lanes->used = 0;
    lanes->blocks = 1;
}

static inline void batch_add(struct batch *batch, struct slice node, uint64_t counter,
                             uint32_t end_flags, struct fingerprint *out)
{
    struct blake3_lanes *lanes = &batch->lanes;
    size_t lane = lanes->used++;
    lanes->input[lane] = node.data;
    lanes->output[lane] = out->bytes;
    lanes->size[lane] = (uint32_t)node.size;
    lanes->counter_low[lane] = (uint32_t)counter;
    lanes->counter_high[lane] = (uint32_t)(counter >> 32);
    lanes->end_flags[lane] = end_flags;
    if (lanes->used == BLAKE3_LANES)
        batch_run(batch);
}

static size_t leaf_count(size_t size)
{
    return size ? (size + BLAKE3_LEAF - 1) / BLAKE3_LEAF : 1;
}

/* root is BLAKE3_ROOT if these bytes are a whole message, else 0. */
static void add_leaves(struct batch *batch, struct slice bytes, uint64_t counter, uint32_t root,
                       struct fingerprint *out)
{
    uint32_t end_flags = BLAKE3_LEAF_END | (bytes.size <= BLAKE3_LEAF ? root : 0);
    size_t whole = bytes.size / BLAKE3_LEAF, rest = bytes.size % BLAKE3_LEAF;
    batch->lanes.start_flags = BLAKE3_LEAF_START;
    for (size_t i = 0; i < whole; i++) {
        batch->lanes.blocks = BLAKE3_LEAF / BLAKE3_BLOCK;
        batch_add(batch, SLICE(bytes.data + i * BLAKE3_LEAF, BLAKE3_LEAF), counter + i, end_flags,
                  out + i);
    }
    if (whole > 0 && rest == 0)
        return;

    uint8_t *copy = batch->short_leaves[batch->lanes.used];
    size_t last_block = rest ? (rest - 1) / BLAKE3_BLOCK : 0;
    memset(copy + last_block * BLAKE3_BLOCK, 0, BLAKE3_BLOCK);
    if (rest)
        memcpy(copy, bytes.data + whole * BLAKE3_LEAF, rest);
    batch->lanes.blocks = (uint32_t)max_u64(batch->lanes.blocks, last_block + 1);
    batch_add(batch, SLICE(copy, rest), counter + whole, end_flags, out + whole);
}

/* Runs the leaves that wait, then reduces each tree in place to its first value. */
static void reduce(struct batch *batch, struct level *trees, size_t count, uint32_t root)
{
    batch_run(batch);
    batch->lanes.start_flags = 0;
    for (bool more = true; more;) {
        for (struct level *tree = trees; tree < trees + count; tree++)
            for (size_t i = 0; i < tree->count / 2; i++)
                batch_add(batch, SLICE(tree->values + 2 * i, BLAKE3_BLOCK), 0,
                          BLAKE3_PARENT | (tree->count == 2 ? root : 0), tree->values + i);
        batch_run(batch);
        more = false;
        for (struct level *tree = trees; tree < trees + count; tree++) {
            if (tree->count % 2 == 1 && tree->count > 1)
                tree->values[tree->count / 2] = tree->values[tree->count - 1];
            tree->count = (tree->count + 1) / 2;
            more |= tree->count > 1;
        }
    }
}

/* Hashes as many of the messages as have room for their leaves' values, and returns how many. */
static size_t hash_some(struct blake3_key key, const struct slice *messages, size_t count,
                        struct fingerprint *out)
{
    struct fingerprint values[BLAKE3_SUBTREE];
    struct level trees[BLAKE3_SUBTREE / 4];
    struct batch batch;
    batch_start(&batch, key);
    size_t taken = 0;
    for (size_t used = 0; taken < min_u64(count, COUNT_OF(trees)); taken++) {
        trees[taken] = (struct level){values + used, leaf_count(messages[taken].size)};
        used += trees[taken].count;
        if (used > BLAKE3_SUBTREE)
            break;
        add_leaves(&batch, messages[taken], 0, BLAKE3_ROOT, trees[taken].values);
    }
    reduce(&batch, trees, taken, BLAKE3_ROOT);
    for (size_t i = 0; i < taken; i++)
        out[i] = trees[i].values[0];
    return taken;
}

static size_t hash_long(struct blake3_key key, struct slice message, struct fingerprint *out)
{
    struct blake3_stream stream;
    blake3_start(&stream, key);
    blake3_update(&stream, message);
    blake3_finish(&stream, out);
    return 1;
}

void blake3_many(struct blake3_key key, const struct slice *messages, size_t count,
                 struct fingerprint *out)
{
    for (size_t done = 0; done < count;) {
        if (leaf_count(messages[done].size) > BLAKE3_SUBTREE)
            done += hash_long(key, messages[done], out + done);
        else
            done += hash_some(key, messages + done, count - done, out + done);
    }
}

void blake3_start(struct blake3_stream *stream, struct blake3_key key)
{
    stream->key = key;
    stream->leaves = stream->waiting = stream->depth = 0;
}

static void merge_top(struct blake3_stream *stream, struct batch *batch, uint32_t root)
{
    stream->depth--;
    reduce(batch, &(struct level){stream->stack + stream->depth - 1, 2}, 1, root);
}

/* bytes are whole leaves within one subtree, and not the message's last. */
static void take_leaves(struct blake3_stream *stream, struct slice bytes)
{
    struct batch batch;
    batch_start(&batch, stream->key);
    add_leaves(&batch, bytes, stream->leaves, 0, stream->values + stream->leaves % BLAKE3_SUBTREE);
    batch_run(&batch);
    stream->leaves += bytes.size / BLAKE3_LEAF;
    if (stream->leaves % BLAKE3_SUBTREE != 0)
        return;
    reduce(&batch, &(struct level){stream->values, BLAKE3_SUBTREE}, 1, 0);
    stream->stack[stream->depth++] = stream->values[0];
    for (uint64_t subtrees = stream->leaves / BLAKE3_SUBTREE; subtrees % 2 == 0; subtrees /= 2)
        merge_top(stream, &batch, 0);
}

void blake3_update(struct blake3_stream *stream, struct slice bytes)
{
    const size_t step = sizeof stream->input;
    while (bytes.size > 0) {
        size_t size = 0;
        if (stream->waiting == step) {
            take_leaves(stream, SLICE(stream->input, step));
            stream->waiting = 0;
        } else if (stream->waiting == 0 && bytes.size > step) {
            size_t room = (BLAKE3_SUBTREE - stream->leaves % BLAKE3_SUBTREE) * BLAKE3_LEAF;
            size = min_u64((bytes.size - 1) / step * step, room);
            take_leaves(stream, SLICE(bytes.data, size));
        } else {
            size = min_u64(bytes.size, step - stream->waiting);
            memcpy(stream->input + stream->waiting, bytes.data, size);
            stream->waiting += size;
        }
        bytes = slice_after(bytes, size);
    }
}

void blake3_finish(struct blake3_stream *stream, struct fingerprint *out)
{
    struct batch batch;
    batch_start(&batch, stream->key);
    size_t gathered = stream->leaves % BLAKE3_SUBTREE;
    add_leaves(&batch, SLICE(stream->input, stream->waiting), stream->leaves,
               stream->leaves ? 0 : BLAKE3_ROOT, stream->values + gathered);
    reduce(&batch, &(struct level){stream->values, gathered + leaf_count(stream->waiting)}, 1,
           stream->depth ? 0 : BLAKE3_ROOT);
    stream->stack[stream->depth++] = stream->values[0];
    while (stream->depth > 1)
        merge_top(stream, &batch, stream->depth == 2 ? BLAKE3_ROOT : 0);
    *out = stream->stack[0];
}
