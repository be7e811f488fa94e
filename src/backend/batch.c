/* A batch's steps, as callers add them and drivers read them. */
#include "backend/driver.h"
#include "base/error.h"

static void add_step(struct batch *batch, enum step_kind kind, struct slice key, struct slice value)
{
    buf_put_u8(&batch->steps, (uint8_t)kind);
    buf_put_sized(&batch->steps, key);
    buf_put_sized(&batch->steps, value);
}

void batch_guard(struct batch *batch, struct slice key, struct slice value)
{
    add_step(batch, STEP_GUARD, key, value);
}

void batch_guard_present(struct batch *batch, struct slice key)
{
    add_step(batch, STEP_GUARD_PRESENT, key, NO_BYTES);
}

void batch_set(struct batch *batch, struct slice key, struct slice value)
{
    add_step(batch, STEP_SET, key, value);
}

void batch_remove(struct batch *batch, struct slice key)
{
    add_step(batch, STEP_REMOVE, key, NO_BYTES);
}

void batch_free(struct batch *batch)
{
    buf_free(&batch->steps);
}

bool step_next(struct cursor *steps, struct step *step)
{
    if (!steps->rest.size)
        return false;
    step->kind = (enum step_kind)cursor_u8(steps);
    step->key = cursor_sized(steps);
    step->value = cursor_sized(steps);
    return true;
}

bool guard_holds(const struct step *guard, struct slice value)
{
    return guard->kind == STEP_GUARD_PRESENT ? value.size > 0 : slice_equal(guard->value, value);
}

void step_list_add(struct step_list *list, struct step step)
{
    step.position = (uint32_t)list->steps.count;
    struct step *added = VEC_PUSH(&list->steps);
    if (added)
        *added = step;
    else
        list->failed = true;
}

void step_list_add_batch(struct step_list *list, const struct batch *batch)
{
    struct cursor steps = CURSOR(buf_slice(&batch->steps));
    for (struct step step = {0}; step_next(&steps, &step);)
        step_list_add(list, step);
}

static int compare_steps(const void *left, const void *right)
{
    const struct step *a = left;
    const struct step *b = right;
    int order = step_is_guard(b) - step_is_guard(a);
    order = order ? order : slice_compare(a->key, b->key);
    return order ? order : compare_u64(a->position, b->position);
}

int step_list_settle(struct step_list *list)
{
    if (list->failed)
        return fail_memory();
    VEC_SORT(&list->steps, compare_steps);
    struct step *steps = list->steps.items;
    size_t kept = 0;
    for (size_t i = 0; i < list->steps.count; i++)
        if (step_is_guard(&steps[i]) || i + 1 == list->steps.count ||
            !slice_equal(steps[i].key, steps[i + 1].key))
            steps[kept++] = steps[i];
    list->steps.count = kept;
    return 0;
}
