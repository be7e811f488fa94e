#include "rules/capability.h"

#include "wire/scan.h"

bool capability_held(struct arena *arena, const char *list, const char *needed)
{
    const char *area = arena_copy(arena, needed, strcspn(needed, "="));
    const char *right = after_prefix(needed + strlen(area), "=");
    for (const char *entry; (entry = list_next(arena, &list, ';'));) {
        const char *rights = strchr(entry, '=');
        if (!rights || !same(trimmed(arena, entry, (size_t)(rights - entry)), area))
            continue;
        rights++;
        for (const char *held; (held = list_next(arena, &rights, ','));) {
            if (same(held, "*") || same(held, right))
                return true;
        }
    }
    return false;
}
