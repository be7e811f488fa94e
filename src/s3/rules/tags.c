#include "rules/tags.h"

#include "wire/encoding.h"
#include "wire/scan.h"

enum {
    MAX_KEY = 128,
    MAX_VALUE = 256
};

static int check(struct fields *tags, size_t limit)
{
    if (tags->count > limit)
        return refuse(InvalidTag, "There may be at most %zu tags.", limit);
    fields_sort(tags);
    FIELDS_EACH (tag, tags) {
        if (!*tag->name || utf8_count(tag->name) > MAX_KEY || utf8_count(tag->value) > MAX_VALUE)
            return refuse(InvalidTag, "A tag's key has 1 to %d characters, and its value up to %d.",
                          MAX_KEY, MAX_VALUE);
        if (tag != tags->items && same(tag->name, tag[-1].name))
            return refuse(InvalidTag, "Two tags have the key '%s'.", tag->name);
    }
    return 0;
}

int tags_from_element(struct arena *arena, const struct xml *parent, size_t limit,
                      struct fields *tags)
{
    XML_EACH (tag, parent, "Tag") {
        TRY(xml_expect(tag, "Key Value"));
        if (!xml_child(tag, "Key"))
            return refuse(MalformedXML, "A <Tag> needs a <Key>.");
        fields_add(arena, tags, xml_text(tag, "Key"), or_else(xml_text(tag, "Value"), ""));
    }
    return check(tags, limit);
}

int tags_parse_xml(struct arena *arena, const char *bytes, size_t size, size_t limit,
                   struct fields *tags)
{
    struct xml *root;
    TRY(xml_parse(arena, bytes, size, "Tagging", &root));
    TRY(xml_expect(root, "TagSet"));
    TRY(xml_expect(xml_child(root, "TagSet"), "Tag*"));
    return tags_from_element(arena, xml_child(root, "TagSet"), limit, tags);
}

int tags_parse_query(struct arena *arena, const char *query, size_t limit, struct fields *tags)
{
    if (!fields_scan_query(arena, query, tags))
        return refuse(InvalidArgument, "x-amz-tagging is not properly percent-encoded.");
    return check(tags, limit);
}

void tags_write(struct text *out, const struct fields *tags)
{
    xml_open(out, "TagSet");
    FIELDS_EACH (tag, tags) {
        xml_open(out, "Tag");
        xml_put(out, "Key", tag->name);
        xml_put(out, "Value", tag->value);
        xml_close(out, "Tag");
    }
    xml_close(out, "TagSet");
}
