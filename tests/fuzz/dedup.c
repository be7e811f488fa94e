/* Background dedup: the blocks of a slab, and the rows of a scan and its tokens. */
#include "fuzz.h"
#include "job/dedup/slab.h"

static int copy_record(void *block, const struct slab_record *record)
{
    REQUIRE(record->size <= HAPAX_SIZE_MAX && record->key.size <= HAPAX_KEY_MAX);
    REQUIRE(!record->digest.size || record->digest.size == CONTENT_DIGEST_SIZE);
    block_add(block, record);
    return 0;
}

/* The input is a block without its checksum. */
static bool run_slab(struct slice input)
{
    struct buf block = {0}, first = {0}, second = {0};
    buf_put(&block, input);
    block_seal(&block);
    bool accepted = decoded(block_each(buf_slice(&block), copy_record, &first));
    block.data[input.size / 2] ^= 1;
    REQUIRE(block_each(buf_slice(&block), copy_record, &second) == -EBADMSG && !second.size);
    if (first.size) {
        block_seal(&first);
        REQUIRE(block_each(buf_slice(&first), copy_record, &second) == 0);
        block_seal(&second);
    }
    require_same_and_free(&first, &second);
    buf_free(&block);
    return accepted;
}

static void seed_slab(void)
{
    static const uint8_t digest[CONTENT_DIGEST_SIZE];
    struct buf seed = {0};
    block_add(&seed, &(struct slab_record){1, 70000, 3});
    block_add(&seed, &(struct slab_record){1, 70000, 4, true, slice_of_text("key"), 256,
                                           .digest = SLICE(digest, sizeof digest)});
    add_seed_and_free(&seed);
}

static bool run_scan(struct slice input)
{
    struct control first = {0}, second = {0};
    if (!input.size || !decoded(dedup_scan_decode(input, &first.scan)))
        return false;
    REQUIRE(first.scan.step < HAPAX_DEDUP_STEPS);
    REQUIRE(first.scan.slab_shards && first.scan.slab_shards <= SLAB_SHARDS_MAX);
    control_put_scan(&first);
    REQUIRE(dedup_scan_decode(value_set_by(&first.batch, NULL), &second.scan) == 0);
    control_put_scan(&second);
    require_same_and_free(&first.batch.steps, &second.batch.steps);
    return true;
}

static bool run_token(struct slice input)
{
    struct control first = {0}, second = {0};
    if (!decoded(token_decode(input, &first.token)))
        return false;
    REQUIRE(memchr(first.token.worker, 0, sizeof first.token.worker));
    REQUIRE(memchr(first.token.error, 0, sizeof first.token.error));
    control_put_token(&first);
    REQUIRE(token_decode(value_set_by(&first.batch, NULL), &second.token) == 0);
    control_put_token(&second);
    require_same_and_free(&first.batch.steps, &second.batch.steps);
    return true;
}

static bool run_state(struct slice input)
{
    return run_scan(input) + run_token(input) > 0;
}

static void seed_state(void)
{
    struct control control = {
        .scan = {1, 2, HAPAX_DEDUP_RUNNING, .exec = true, .slab_shards = 4, .tokens = {3, 8, 1}},
        .token = {HAPAX_DEDUP_SHARD_FAILED, 1, .worker = "worker", .error = "an error"},
    };
    control_put_scan(&control);
    add_seed(value_set_by(&control.batch, NULL));
    batch_free(&control.batch);
    control_put_token(&control);
    add_seed(value_set_by(&control.batch, NULL));
    batch_free(&control.batch);
}

const struct fuzz_target dedup_targets[] = {
    {"slab", run_slab, seed_slab},
    {"dedup-state", run_state, seed_state},
    {0},
};
