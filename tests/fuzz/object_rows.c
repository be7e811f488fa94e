/* The rows of the object layer: records, manifests, and buckets with users and attributes. */
#include "fuzz.h"
#include "object/attributes.h"
#include "object/bucket.h"
#include "object/manifest.h"
#include "object/user.h"

#define TEXT(literal) SLICE(literal, sizeof(literal) - 1)

static struct hapax_store store;
static struct scope scope = {&store};

static bool run_record(struct slice input)
{
    struct record record, again;
    struct buf first = {0}, second = {0};
    if (!input.size || !decoded(record_decode(input, &record)))
        return false;
    const struct content *content = &record.content;
    const struct slice parts[] = {record.history,  record.owner,        content->root,
                                  content->secret, record.redirect.key, record.redirect.bucket,
                                  content->digest};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        REQUIRE(lies_within(parts[i], input));
    REQUIRE(record.revision && content->size <= HAPAX_SIZE_MAX);
    REQUIRE(!content->is_tiny || content->size <= TINY_MAX);
    REQUIRE(!content->digest.size || content->digest.size == CONTENT_DIGEST_SIZE);
    record_encode(&record, &first);
    REQUIRE(record_decode(buf_slice(&first), &again) == 0);
    REQUIRE(again.revision == record.revision && again.content.size == content->size);
    REQUIRE(slice_equal(again.content.root, content->root));
    record_encode(&again, &second);
    require_same_and_free(&first, &second);
    return true;
}

static void seed_record(void)
{
    static const uint8_t digest[CONTENT_DIGEST_SIZE];
    const struct record records[] = {
        {1, .version = {2, 3}, .is_marker = true},
        {1, .content = {1, 1, 3, .is_tiny = true, .secret = TEXT("\0\0\0abc")}},
        {1, TEXT("history!"), .since_ms = 5, .tiered_ms = 6, .refcount = 7, .owner = TEXT("ann"),
         .lock = {HAPAX_RETENTION_COMPLIANCE, true, 8}, .state = {{1, 2}, 3, 4, 5, 6},
         .content = {1, 1, 9000, .has_crc = true, .lineage = 4, SLICE(digest, sizeof digest),
                     TEXT("root"), TEXT("secret"), .parts = 2, .upload = {1, 2}},
         .redirect = {1, {256, 2}, TEXT("bucket"), TEXT("key"), 3, {4, 5}, true}},
    };
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        struct buf seed = {0};
        record_encode(&records[i], &seed);
        add_seed_and_free(&seed);
    }
}

static void require_same_extent(const struct extent *a, const struct extent *b)
{
    REQUIRE(a->size == b->size && a->page == b->page);
    for (int side = 0; side < SIDES; side++) {
        const struct reference *left = &a->side[side], *right = &b->side[side];
        REQUIRE(left->holder == right->holder && left->offset == right->offset);
        REQUIRE(slice_equal(left->recipe, right->recipe));
    }
}

static bool run_manifest(struct slice input)
{
    struct node node, again;
    uint64_t total = 0;
    if (!decoded(manifest_decode(input, MANIFEST_SPAN, &node)))
        return false;
    struct slice bytes = manifest_encode(&scope, node.level, node.extents, node.count);
    REQUIRE(manifest_decode(bytes, MANIFEST_SPAN, &again) == 0);
    REQUIRE(node.level <= LEVEL_MAX && again.count == node.count);
    for (size_t i = 0; i < node.count; i++) {
        REQUIRE(node.extents[i].size && node.extents[i].size <= MANIFEST_SPAN - total);
        total += node.extents[i].size;
        require_same_extent(&node.extents[i], &again.extents[i]);
    }
    REQUIRE(total == MANIFEST_SPAN);
    REQUIRE(extents_usage(node.extents, node.count).local <= MANIFEST_SPAN);
    scope_end(&scope);
    return true;
}

static void seed_manifest(void)
{
    const struct reference local = {1, TEXT("local"), 0, true}, chunked = {2, TEXT("chunked"), 9};
    const struct extent leaf[] = {{10, {local}}, {20}, {30, {local, chunked}}};
    const struct extent branch[] = {{90, .page = 1, {3, 2, 1}}, {5}, {70, .page = 2}};
    add_seed(manifest_encode(&scope, 0, leaf, COUNT_OF(leaf)));
    add_seed(manifest_encode(&scope, 2, branch, COUNT_OF(branch)));
}

static bool run_bucket(struct slice input)
{
    struct bucket_record record, again;
    if (!decoded(bucket_record_decode(input, &record)))
        return false;
    REQUIRE(record.layout.shards && record.layout.shards <= SHARDS_MAX);
    REQUIRE(lies_within(record.name, input) && lies_within(record.attributes, input));
    struct slice bytes = bucket_record_encode(&scope, &record);
    REQUIRE(bucket_record_decode(bytes, &again) == 0);
    REQUIRE(slice_equal(bucket_record_encode(&scope, &again), bytes));
    return true;
}

static bool run_user(struct slice input)
{
    struct hapax_user user;
    store.backend = bare_cas()->backend;
    set_row(NAMES_SHARD, tagged_key(&scope, NAME_USER, TEXT("ann")), input);
    if (!input.size || !decoded(user_read(&scope, "ann", &user)))
        return false;
    REQUIRE(strstr(user.id, user.name) && strstr(user.id, user.tenant));
    REQUIRE(strlen(user.access_key) + strlen(user.secret_key) + strlen(user.caps) < input.size);
    return true;
}

static bool run_attributes(struct slice input)
{
    struct hapax_attributes list, again;
    struct slice stored = NO_BYTES;
    if (!decoded(attributes_decode(&scope, input, &list)) ||
        attributes_apply(&scope, &stored, list) != 0)
        return false;
    REQUIRE(attributes_decode(&scope, stored, &again) == 0);
    for (size_t i = 1; i < again.count; i++)
        REQUIRE(strcmp(again.items[i - 1].name, again.items[i].name) < 0);
    for (size_t i = 0; i < list.count; i++)
        REQUIRE(hapax_attribute(again, list.items[i].name));
    return true;
}

static bool run_names(struct slice input)
{
    bool accepted = run_bucket(input) + run_user(input) + run_attributes(input) > 0;
    scope_end(&scope);
    return accepted;
}

static void seed_names(void)
{
    const struct hapax_attribute attributes[] = {{"colour", "red", 3}, {"empty", "", 0}};
    struct bucket_record bucket = {
        {256, 0, 4},
        1,
        .name = TEXT("t:b"),
        TEXT("t:ann"),
        1,
        1,
        1,
        .config = {.mode = HAPAX_MODE_DEFERRED, .versioning = HAPAX_VERSIONING_SUSPENDED}};
    struct buf user = {0};
    REQUIRE(attributes_apply(&scope, &bucket.attributes,
                             (struct hapax_attributes){attributes, 2}) == 0);
    buf_put(&user, bucket.attributes);
    add_seed(bucket_record_encode(&scope, &bucket));
    add_seed_and_free(&user);

    const char *texts[] = {"t:ann", "access", "secret", "Ann", "ann@a.test", "dedup=read", "t"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        buf_put_sized(&user, slice_of_text(texts[i]));
    buf_put(&user, TEXT("\1\5"));
    REQUIRE(run_user(buf_slice(&user)));
    add_seed_and_free(&user);
}

const struct fuzz_target object_row_targets[] = {
    {"record", run_record, seed_record},
    {"manifest", run_manifest, seed_manifest},
    {"buckets-users", run_names, seed_names},
    {0},
};
