/* A batch's steps, as callers add them and drivers read them. */
#include "backend/driver.h"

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
