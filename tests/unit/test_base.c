#include "unit.h"

#include <string.h>

#include "base/cache.h"
#include "base/pool.h"

TEST(numbers_have_pinned_encodings)
{
    struct buf buf = {0};
    buf_put_u32(&buf, 0x01020304);
    buf_put_varint(&buf, 300);
    buf_put_sized(&buf, slice_of_text("ab"));
    assert_true(slice_equal(buf_slice(&buf), SLICE("\1\2\3\4\xac\2\2ab", 9)));
    buf_put_varint(&buf, UINT64_MAX);

    struct cursor cursor = CURSOR(buf_slice(&buf));
    assert_int_equal(cursor_u32(&cursor), 0x01020304);
    assert_int_equal(cursor_varint(&cursor), 300);
    assert_true(slice_equal(cursor_sized(&cursor), slice_of_text("ab")));
    assert_fails(cursor_finish(&cursor, "a row with bytes to spare"), EBADMSG);
    assert_int_equal(cursor_varint(&cursor), UINT64_MAX);
    assert_ok(cursor_finish(&cursor, "the row"));
    assert_int_equal(cursor_u8(&cursor), 0);
    assert_fails(cursor_finish(&cursor, "a short row"), EBADMSG);
    buf_free(&buf);
}

TEST(a_varint_past_64_bits_is_refused)
{
    struct cursor cursor = CURSOR(SLICE("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02", 10));
    assert_int_equal(cursor_varint(&cursor), 0);
    assert_true(cursor.failed);
}

TEST(long_context_never_pushes_out_the_cause)
{
    char context[4000] = {0};
    memset(context, 'x', sizeof context - 1);
    int rc = fail(ENOSPC, "the cause");
    assert_int_equal(wrap(rc, "%s", context), -ENOSPC);
    assert_non_null(strstr(hapax_error_message(), "x: the cause"));
    assert_string_equal(hapax_error_name(rc), "ENOSPC");
}

static int fail_with_text(void *text)
{
    return fail(EIO, "%s", (const char *)text);
}

TEST(a_task_hands_its_error_to_the_waiter_once)
{
    for (unsigned threads = 0; threads < 3; threads++) {
        struct pool *pool = NULL;
        struct task task = {0};
        assert_ok(pool_create(threads, &pool));
        pool_submit(pool, &task, fail_with_text, "from the task");
        error_set(HAPAX_REASON_NONE, "something else");
        assert_fails(pool_wait(pool, &task), EIO);
        assert_string_equal(hapax_error_message(), "from the task");
        assert_ok(pool_wait(pool, &task));
        pool_destroy(pool);
    }
}

static void mark_destroyed(struct cache_item *item)
{
    item->cost = 0;
}

TEST(the_cache_drops_what_was_used_longest_ago)
{
    struct cache *cache = NULL;
    struct cache_item items[3];
    assert_ok(cache_create(20, &cache));
    for (uint64_t i = 0; i < 3; i++) {
        items[i] = (struct cache_item){{i, 0}, 10, mark_destroyed, 1};
        cache_put(cache, &items[i]);
        cache_release(cache_get(cache, 0, 0));
    }
    assert_null(cache_get(cache, 1, 0));
    assert_int_equal(items[1].cost, 10);
    for (size_t i = 0; i < 3; i++)
        cache_release(&items[i]);
    assert_int_equal(items[0].cost, 10);
    assert_int_equal(items[1].cost, 0);
    cache_destroy(cache);
    assert_int_equal(items[0].cost + items[2].cost, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_have_pinned_encodings),
        cmocka_unit_test(a_varint_past_64_bits_is_refused),
        cmocka_unit_test(long_context_never_pushes_out_the_cause),
        cmocka_unit_test(a_task_hands_its_error_to_the_waiter_once),
        cmocka_unit_test(the_cache_drops_what_was_used_longest_ago),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
