/* What the dispatcher does about writes that time out. */
#include "memory_backend.h"
#include "unit.h"

#define T(text) SLICE(text, sizeof(text) - 1)

static struct memory *memory;
static struct backend *backend;
static const int *script; /* the result of each operation in turn; a time-out still commits */
static int operations;

static int follow_script(void *context, struct memory_op *op)
{
    (void)context;
    op->commits = script[operations] == -ETIMEDOUT;
    return script[operations++];
}

static int start(void **state)
{
    (void)state;
    memory = memory_create();
    operations = 0;
    return memory_open(memory, follow_script, NULL, &backend);
}

static int stop(void **state)
{
    (void)state;
    backend_close(backend);
    memory_destroy(memory);
    return 0;
}

TEST(only_a_repeatable_batch_is_sent_again)
{
    script = (const int[]){-ETIMEDOUT, -ETIMEDOUT, 0, 0};
    struct batch batches[3] = {{.flags = BATCH_REPEATABLE}, {.flags = 0}, {.flags = 0}};
    for (int i = 0; i < 3; i++)
        batch_set(&batches[i], T("key"), T("value"));
    assert_fails(backend_apply(backend, batches, 3), ETIMEDOUT);
    assert_int_equal(operations, 4);
    for (int i = 0; i < 3; i++) {
        assert_int_equal(batches[i].result, i == 1 ? -ETIMEDOUT : 0);
        batch_free(&batches[i]);
    }
}

TEST(blob_writes_are_sent_again_but_not_for_ever)
{
    script = (const int[]){-ETIMEDOUT, 0, -ETIMEDOUT, -ETIMEDOUT, -ETIMEDOUT};
    assert_ok(backend_put_blob(backend, "", 1, T("bytes")));
    assert_fails(backend_remove_blob(backend, "", 1), ETIMEDOUT);
    assert_int_equal(operations, 5);
}

TEST(a_refusal_after_a_time_out_leaves_the_outcome_unknown)
{
    script = (const int[]){-ETIMEDOUT, -ENOSPC, -ENOSPC};
    assert_true(outcome_unknown(backend_put_blob(backend, "", 1, T("bytes"))));
    assert_int_equal(memory_blob_count(memory), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(only_a_repeatable_batch_is_sent_again, start, stop),
        cmocka_unit_test_setup_teardown(blob_writes_are_sent_again_but_not_for_ever, start, stop),
        cmocka_unit_test_setup_teardown(a_refusal_after_a_time_out_leaves_the_outcome_unknown,
                                        start, stop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
