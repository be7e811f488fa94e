/* The rows of the content store. Each input is tried as a pack's, a hold's and a holder's. */
#include "cas/domain_config.h"
#include "cas/hold.h"
#include "chunk/chunker.h"
#include "fuzz.h"

#define PACK_ID 7

static bool run_pack_row(struct slice input)
{
    struct pack_row row, again;
    struct buf first = {0}, second = {0};
    if (!input.size || !decoded(pack_row_decode(input, &row)))
        return false;
    struct ordinals open = pack_row_open(&row), live = pack_row_live(&row);
    REQUIRE(ordinals_count(&live) <= row.chunk_count);
    ordinals_subtract(&open, &live);
    REQUIRE(ordinals_count(&open) == 0);
    pack_row_encode(&row, &first);
    REQUIRE(pack_row_decode(buf_slice(&first), &again) == 0);
    REQUIRE(ordinals_equal(&row.dead, &again.dead) && ordinals_equal(&row.damaged, &again.damaged));
    pack_row_encode(&again, &second);
    require_same_and_free(&first, &second);
    return true;
}

static int copy_hold(void *copy, const struct hold_row *holds, size_t count)
{
    REQUIRE(count == 1);
    *(struct hold_row *)copy = holds[0];
    return 0;
}

/* Stores `value`, or if that is empty what `like` encodes to, and reads it as a hold. */
static bool store_hold(const struct hold_row *like, struct slice value, struct hold_row *found)
{
    struct batch batch = {0};
    struct slice key;
    hold_row_set(PACK_ID, like->holder, 0, &like->ordinals, &batch);
    struct slice encoded = value_set_by(&batch, &key);
    set_row(pack_shard(bare_cas(), PACK_ID), key, value.size ? value : encoded);
    batch_free(&batch);
    return decoded(holds_each(bare_cas(), PACK_ID, 0, copy_hold, found));
}

static bool run_hold(struct slice input)
{
    struct hold_row hold = {.holder.id = 1}, again = {0};
    if (!input.size || !store_hold(&hold, input, &hold))
        return false;
    REQUIRE(store_hold(&hold, NO_BYTES, &again));
    REQUIRE(ordinals_equal(&hold.ordinals, &again.ordinals));
    REQUIRE(shard_compare(hold.holder.shard, again.holder.shard) == 0);
    return true;
}

static bool run_holder(struct slice input)
{
    struct holder_row row, again;
    struct id_list packs = {0};
    struct batch batch = {0};
    if (!decoded(holder_row_decode(input, &row)))
        return false;
    bool accepted = decoded(holder_row_add_packs(&row, &packs));
    REQUIRE(packs.count <= row.packs.size);
    holder_row_set(HOLDER_PUBLISHED, 1, &row, &batch);
    REQUIRE(holder_row_decode(value_set_by(&batch, NULL), &again) == 0);
    REQUIRE(row.number == again.number && row.flags == again.flags);
    REQUIRE(slice_equal(row.packs, again.packs));
    batch_free(&batch);
    VEC_FREE(&packs);
    return accepted;
}

static bool run_rows(struct slice input)
{
    return run_pack_row(input) + run_hold(input) + run_holder(input) > 0;
}

static void seed_rows(void)
{
    struct pack_row row = {1, PACK_DURABLE, 1, 1, 9, 0, 5000, 300, 200, 150, {9000, 4000, 90, 9}};
    struct buf seed = {0};
    struct batch hold = {0}, holder = {0};
    row.dead = ordinals_below(50);
    for (uint32_t ordinal = 60; ordinal < 200; ordinal += 3)
        ordinals_add(&row.closing, ordinal);
    pack_row_encode(&row, &seed);
    REQUIRE(run_pack_row(buf_slice(&seed)));
    add_seed_and_free(&seed);
    hold_row_set(PACK_ID, (struct holder_name){{256, 3}, 1}, 0, &row.closing, &hold);
    REQUIRE(run_hold(value_set_by(&hold, NULL)));
    add_seed(value_set_by(&hold, NULL));
    holder_row_set(HOLDER_PUBLISHED, 1, &(struct holder_row){2, 1, SLICE("\7\1\1", 3)}, &holder);
    add_seed(value_set_by(&holder, NULL));
    batch_free(&hold);
    batch_free(&holder);
}

/* Whatever settings are accepted must give a chunker that keeps to them on the rest of the input.
 */
static bool run_domain(struct slice input)
{
    struct cursor in = CURSOR(input);
    struct hapax_domain_config config = domain_config_decode(&in);
    struct buf first = {0}, second = {0};
    struct chunker *chunker;
    if (in.failed)
        return false;
    domain_config_encode(&config, &first);
    struct cursor encoded = CURSOR(buf_slice(&first));
    struct hapax_domain_config again = domain_config_decode(&encoded);
    REQUIRE(cursor_finish(&encoded, "a domain") == 0);
    domain_config_encode(&again, &second);
    require_same_and_free(&first, &second);

    REQUIRE(config.fingerprint_bytes == FINGERPRINT_MAX || config.verify);
    REQUIRE(chunker_create(&config.chunking, input.size % 2, &chunker) == 0);
    while (in.rest.size) {
        size_t size = chunker_cut(chunker, in.rest);
        REQUIRE(size >= min_u64(config.chunking.min, in.rest.size));
        REQUIRE(size && size <= min_u64(config.chunking.max, in.rest.size));
        cursor_take(&in, size);
    }
    chunker_destroy(chunker);
    return true;
}

static void seed_domain(void)
{
    const enum hapax_chunker chunkers[] = {HAPAX_CHUNKER_MINCDC, HAPAX_CHUNKER_FASTCDC,
                                           HAPAX_CHUNKER_RABIN, HAPAX_CHUNKER_FIXED};
    for (size_t i = 0; i < COUNT_OF(chunkers); i++) {
        struct hapax_domain_config config = {{chunkers[i], 256}};
        struct buf seed = {0};
        REQUIRE(domain_config_resolve(&config) == 0);
        domain_config_encode(&config, &seed);
        for (uint64_t word = 0; word < 150; word++)
            buf_put_u64(&seed, mix_u64(word));
        add_seed_and_free(&seed);
    }
}

const struct fuzz_target pack_row_targets[] = {
    {"pack-rows", run_rows, seed_rows},
    {"domain", run_domain, seed_domain},
    {0},
};
