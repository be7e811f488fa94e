#include "overlay.h"

#include <stdlib.h>

bool overlay_init(struct overlay *overlay, size_t capacity)
{
    *overlay = (struct overlay){
        .edits = malloc(HAPAX_EDITS_MAX * sizeof *overlay->edits),
        .bytes = malloc(capacity),
        .capacity = capacity,
    };
    return overlay->edits && overlay->bytes;
}

void overlay_free(struct overlay *overlay)
{
    free(overlay->edits);
    free(overlay->bytes);
    *overlay = (struct overlay){0};
}

void overlay_clear(struct overlay *overlay)
{
    overlay->count = overlay->used = 0;
}

static uint64_t end_of(const struct hapax_edit *edit)
{
    return edit->offset + edit->size;
}

static size_t first_ending_after(const struct overlay *overlay, uint64_t offset)
{
    size_t low = 0, high = overlay->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (end_of(&overlay->edits[middle]) > offset)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static struct hapax_edit part_of(const struct hapax_edit *edit, uint64_t start, uint64_t end)
{
    const uint8_t *data = edit->data;
    return (struct hapax_edit){edit->kind, start, end - start,
                               data ? data + (start - edit->offset) : NULL};
}

static bool continues(const struct hapax_edit *first, const struct hapax_edit *next)
{
    return end_of(first) == next->offset && first->kind == next->kind &&
           (!first->data || (const uint8_t *)first->data + first->size == next->data);
}

/* A block that is written again and again takes room once. */
static bool rewrite_in_place(struct overlay *overlay, size_t index, const struct hapax_edit *write)
{
    const struct hapax_edit *old = &overlay->edits[index];
    if (index == overlay->count || !old->data || !write->data || old->offset > write->offset ||
        end_of(old) < end_of(write))
        return false;
    range_patch((struct range){old->offset, old->size, (uint8_t *)old->data}, write);
    return true;
}

/* Puts it in place of all that it covers, from the edit at `first` on. */
static void splice(struct overlay *overlay, size_t first, struct hapax_edit added)
{
    struct hapax_edit *edits = overlay->edits, parts[3];
    size_t count = 0, past = first;
    while (past < overlay->count && edits[past].offset < end_of(&added))
        past++;
    if (first < past && edits[first].offset < added.offset) {
        parts[count++] = part_of(&edits[first], edits[first].offset, added.offset);
    } else if (first && continues(&edits[first - 1], &added)) {
        edits[first - 1].size += added.size;
        added = (struct hapax_edit){.offset = end_of(&added)};
    }
    if (added.size)
        parts[count++] = added;
    if (first < past && end_of(&edits[past - 1]) > end_of(&added))
        parts[count++] = part_of(&edits[past - 1], end_of(&added), end_of(&edits[past - 1]));
    memmove(edits + first + count, edits + past, (overlay->count - past) * sizeof *edits);
    memcpy(edits + first, parts, count * sizeof *edits);
    overlay->count = overlay->count - (past - first) + count;
}

bool overlay_add(struct overlay *overlay, const struct hapax_edit *write)
{
    size_t first = first_ending_after(overlay, write->offset);
    struct hapax_edit added = *write;
    if (rewrite_in_place(overlay, first, write))
        return true;
    if (overlay->count + 2 > HAPAX_EDITS_MAX ||
        (write->data && write->size > overlay->capacity - overlay->used))
        return false;
    if (write->data) {
        added.data = memcpy(overlay->bytes + overlay->used, write->data, write->size);
        overlay->used += write->size;
    }
    splice(overlay, first, added);
    return true;
}

void overlay_apply(const struct overlay *overlay, struct range range)
{
    for (size_t i = first_ending_after(overlay, range.offset);
         i < overlay->count && overlay->edits[i].offset < range.offset + range.size; i++)
        range_patch(range, &overlay->edits[i]);
}

bool overlay_touches(const struct overlay *overlay, uint64_t offset, uint64_t size)
{
    size_t first = first_ending_after(overlay, offset);
    return first < overlay->count && overlay->edits[first].offset < offset + size;
}

bool overlays_collide(const struct overlay *one, const struct overlay *other)
{
    for (size_t i = 0; i < one->count; i++) {
        if (overlay_touches(other, one->edits[i].offset, one->edits[i].size))
            return true;
    }
    return false;
}
