#include "wire/range.h"

#include <inttypes.h>

#include "wire/scan.h"

struct ends {
    uint64_t first;
    uint64_t last;
    bool has_first;
    bool has_last;
};

static bool scan_ends(struct arena *arena, const char *header, struct ends *ends)
{
    const char *first = after_prefix(header, "bytes=");
    const char *dash = first ? strchr(first, '-') : NULL;
    if (!dash)
        return false;
    ends->has_first = dash > first;
    ends->has_last = dash[1] != '\0';
    if (ends->has_first &&
        !scan_number(trimmed(arena, first, (size_t)(dash - first)), &ends->first))
        return false;
    if (ends->has_last && !scan_number(dash + 1, &ends->last))
        return false;
    return ends->has_last ? ends->first <= ends->last : ends->has_first;
}

static int refuse_range(uint64_t size)
{
    return refuse(InvalidRange, "The range lies outside the object's %" PRIu64 " bytes.", size);
}

int range_parse(struct arena *arena, const char *header, uint64_t size, struct byte_range *range)
{
    struct ends ends = {0};
    *range = (struct byte_range){0, size, false};
    if (!scan_ends(arena, header, &ends))
        return 0;
    uint64_t end = size;
    if (!ends.has_first)
        ends.first = ends.last < size ? size - ends.last : 0;
    else if (ends.has_last && ends.last < size)
        end = ends.last + 1;
    if (ends.first >= size)
        return refuse_range(size);
    *range = (struct byte_range){ends.first, end - ends.first, true};
    return 0;
}

int range_parse_exact(struct arena *arena, const char *header, uint64_t size,
                      struct byte_range *range)
{
    struct ends ends = {0};
    *range = (struct byte_range){0, size, false};
    if (!header)
        return 0;
    if (!scan_ends(arena, header, &ends) || !ends.has_first || !ends.has_last)
        return refuse(InvalidArgument, "x-amz-copy-source-range must be bytes=FIRST-LAST.");
    if (ends.last >= size)
        return refuse_range(size);
    *range = (struct byte_range){ends.first, ends.last - ends.first + 1, true};
    return 0;
}

const char *etag_bare(struct arena *arena, const char *etag)
{
    etag = or_else(after_prefix(etag, "W/"), etag);
    size_t size = strlen(etag);
    bool quoted = size >= 2 && etag[0] == '"' && etag[size - 1] == '"';
    return quoted ? arena_copy(arena, etag + 1, size - 2) : etag;
}

bool etag_listed(struct arena *arena, const char *list, const char *etag)
{
    for (const char *item; (item = list_next(arena, &list, ','));) {
        item = etag_bare(arena, item);
        if (same(item, "*") || same(item, etag))
            return true;
    }
    return false;
}
