/* Each limit of docs/reliability.md is reached, and one step past it is a quick refusal. The kernel
 * caps the memory and the processor time of the whole program. */
#include "store_fixture.h"

#include <string.h>
#include <sys/resource.h>

#include "cas/cas.h"
#include "hapax/hapax.h"

#define MEMORY_CAP (256 * MIB)
#define SECONDS_CAP 20

static struct rig rig;

/* It lasts until the next call. */
static const char *letters(size_t count)
{
    static char text[MIB + 1];
    memset(text, 'a', count);
    text[count] = 0;
    return text;
}

static int put_text(const char *key, const struct hapax_put_options *options,
                    const struct hapax_commit *commit)
{
    return hapax_put(rig.store, NAME("b", key), "text", 4, options, commit, NULL);
}

TEST(a_name_past_its_limit_is_refused)
{
    assert_ok(put_text(letters(HAPAX_KEY_MAX), NULL, NULL));
    assert_fails(put_text(letters(HAPAX_KEY_MAX + 1), NULL, NULL), ENAMETOOLONG);
    assert_fails(put_text(letters(MIB), NULL, NULL), ENAMETOOLONG);
    assert_ok(hapax_bucket_create(rig.store, letters(255), NULL));
    assert_fails(hapax_bucket_create(rig.store, letters(256), NULL), EINVAL);
    assert_ok(put_text("k", NULL, NULL));
    assert_ok(hapax_snap_create(rig.store, NAME("b", "k", .snap = letters(HAPAX_SNAP_MAX))));
    assert_fails(hapax_snap_create(rig.store, NAME("b", "k", .snap = letters(HAPAX_SNAP_MAX + 1))),
                 EINVAL);
    assert_ok(hapax_domain_create(rig.store, letters(HAPAX_LABEL_MAX), NULL));
    assert_fails(hapax_domain_create(rig.store, letters(HAPAX_LABEL_MAX + 1), NULL), EINVAL);
    assert_fails(hapax_class_add(rig.store, letters(HAPAX_LABEL_MAX + 1), "place"), EINVAL);
    assert_ok(hapax_user_add(rig.store, &(struct hapax_user){letters(128)}, NULL));
    assert_fails(hapax_user_add(rig.store, &(struct hapax_user){letters(129)}, NULL), EINVAL);
}

TEST(attributes_past_their_limit_are_refused)
{
    /* The name and the two lengths take five bytes. */
    struct hapax_attribute attribute = {"n", letters(MIB), HAPAX_ATTRIBUTES_MAX - 5};
    struct hapax_put_options options = {.attributes = {&attribute, 1}};
    assert_ok(put_text("k", &options, NULL));
    attribute.size++;
    assert_fails(put_text("k", &options, NULL), E2BIG);
    attribute.size = SIZE_MAX;
    assert_fails(put_text("k", &options, NULL), E2BIG);
}

TEST(an_object_past_an_exbibyte_is_refused)
{
    struct hapax_edit grow = {HAPAX_EDIT_TRUNCATE, HAPAX_SIZE_MAX};
    struct hapax_writer *writer;
    assert_ok(hapax_edit(rig.store, NAME("b", "disk"), &grow, 1, NULL, NULL));
    assert_ok(write_bytes(&rig, NAME("b", "disk"), HAPAX_SIZE_MAX - 1, TEXT("x")));
    assert_fails(write_bytes(&rig, NAME("b", "disk"), HAPAX_SIZE_MAX, TEXT("x")), EFBIG);
    assert_ok(hapax_copy(rig.store, NAME("b", "disk"), NAME("b", "copy"), NULL, NULL));
    grow.offset++;
    assert_fails(hapax_edit(rig.store, NAME("b", "disk"), &grow, 1, NULL, NULL), EFBIG);
    assert_ok(hapax_writer_open(rig.store, NAME("b", "stream"), NULL, &writer));
    assert_ok(hapax_writer_zeros(writer, HAPAX_SIZE_MAX));
    assert_fails(hapax_writer_write(writer, "x", 1), EFBIG);
    hapax_writer_close(writer);
    assert_sound(&rig);
}

TEST(too_many_edits_or_parts_are_refused)
{
    static struct hapax_edit edits[HAPAX_EDITS_MAX + 1];
    char id[HAPAX_ID_MAX + 1];
    struct hapax_writer *writer;
    for (size_t i = 0; i < COUNT_OF(edits); i++)
        edits[i] = (struct hapax_edit){HAPAX_EDIT_WRITE, 2 * i, 1, "x"};
    assert_ok(hapax_edit(rig.store, NAME("b", "e"), edits, HAPAX_EDITS_MAX, NULL, NULL));
    assert_fails(hapax_edit(rig.store, NAME("b", "e"), edits, COUNT_OF(edits), NULL, NULL), E2BIG);
    assert_ok(hapax_upload_create(rig.store, NAME("b", "u"), NULL, id));
    assert_ok(hapax_part_open(rig.store, NAME("b", "u"), id, HAPAX_PARTS_MAX, NULL, &writer));
    hapax_writer_close(writer);
    assert_fails(hapax_part_open(rig.store, NAME("b", "u"), id, HAPAX_PARTS_MAX + 1, NULL, &writer),
                 EINVAL);
}

TEST(a_chain_of_too_many_redirects_is_refused)
{
    char from[] = "r@", to[] = "r@";
    assert_ok(put_text(to, NULL, NULL));
    for (int hops = 1; hops <= 17; hops++, to[1]++) {
        from[1]++;
        assert_fails(hapax_tier_set_redirect(rig.store, NAME("b", from), NAME("b", to), NULL),
                     (hops <= 16 ? 0 : EINVAL));
    }
    assert_holds(&rig, NAME("b", "rP"), TEXT("text"));
}

TEST(a_setting_past_its_limit_is_refused)
{
    struct hapax_domain_config config = {.chunking.mean = 4 * MIB};
    assert_ok(hapax_domain_create(rig.store, "coarse", &config));
    config.chunking.mean++;
    assert_fails(hapax_domain_create(rig.store, "coarser", &config), EINVAL);
    config.chunking.mean = 63;
    assert_fails(hapax_domain_create(rig.store, "finer", &config), EINVAL);
    assert_fails(hapax_bucket_create(rig.store, "wide",
                                     &(struct hapax_bucket_config){.shards = SHARDS_MAX + 1}),
                 EINVAL);
    assert_fails(store_init(rig.backend, &rig.runtime,
                            &(struct hapax_init_options){.shards = SHARDS_MAX + 1}),
                 EINVAL);
}

static int start(void **state)
{
    (void)state;
    /* A sanitizer's own memory would count too. */
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    assert_ok(setrlimit(RLIMIT_DATA, &(struct rlimit){MEMORY_CAP, MEMORY_CAP}));
#endif
    assert_ok(setrlimit(RLIMIT_CPU, &(struct rlimit){SECONDS_CAP, SECONDS_CAP}));
    rig_start(&rig, MEDIUM_MEMORY, 1, 1);
    make_bucket(&rig, "b", (struct hapax_bucket_config){0});
    return 0;
}

static int end(void **state)
{
    (void)state;
    rig_end(&rig);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_name_past_its_limit_is_refused),
        cmocka_unit_test(attributes_past_their_limit_are_refused),
        cmocka_unit_test(an_object_past_an_exbibyte_is_refused),
        cmocka_unit_test(too_many_edits_or_parts_are_refused),
        cmocka_unit_test(a_chain_of_too_many_redirects_is_refused),
        cmocka_unit_test(a_setting_past_its_limit_is_refused),
    };
    return cmocka_run_group_tests(tests, start, end);
}
