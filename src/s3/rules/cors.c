#include "rules/cors.h"

#include "wire/scan.h"

enum {
    MAX_RULES = 100
};

static int check_item(const struct xml *item)
{
    const char *text = item->text;
    const char *star = strchr(text, '*');
    uint64_t seconds;
    if (item->child)
        return refuse(MalformedXML, "<%s> holds text, not elements.", item->name);
    if (same(item->name, "ID"))
        return 0;
    if (same(item->name, "MaxAgeSeconds") && !scan_number(text, &seconds))
        return refuse(MalformedXML, "<MaxAgeSeconds> must be a whole number, not '%s'.", text);
    if (same(item->name, "AllowedMethod") && !word_among(text, "GET PUT POST DELETE HEAD"))
        return refuse(InvalidRequest, "'%s' is not a method that CORS can allow.", text);
    if (!*text || strpbrk(text, "\r\n") || (star && strchr(star + 1, '*')))
        return refuse(InvalidRequest, "<%s> must be one line with at most one '*', not '%s'.",
                      item->name, text);
    return 0;
}

int cors_parse(struct arena *arena, const char *bytes, size_t size, struct xml **rules)
{
    size_t count = 0;
    TRY(xml_parse(arena, bytes, size, "CORSConfiguration", rules));
    TRY(xml_expect(*rules, "CORSRule*"));
    XML_EACH (rule, *rules, "CORSRule") {
        TRY(xml_expect(rule, "ID AllowedOrigin* AllowedMethod* AllowedHeader* ExposeHeader* "
                             "MaxAgeSeconds"));
        if (!xml_child(rule, "AllowedOrigin") || !xml_child(rule, "AllowedMethod"))
            return refuse(MalformedXML,
                          "A <CORSRule> needs an AllowedOrigin and an AllowedMethod.");
        for (struct xml *item = rule->child; item; item = item->next) {
            item->text = trimmed(arena, item->text, strlen(item->text));
            TRY(check_item(item));
        }
        count++;
    }
    if (!count || count > MAX_RULES)
        return refuse(MalformedXML, "There must be 1 to %d CORS rules.", MAX_RULES);
    return 0;
}

/* Unlike a policy's pattern, this has one star at most and no '?'. */
static bool covers(const char *pattern, const char *string)
{
    const char *star = strchr(pattern, '*');
    if (!star)
        return same_caseless(pattern, string);
    size_t head = (size_t)(star - pattern);
    size_t tail = strlen(star + 1);
    size_t size = strlen(string);
    return size >= head + tail && !strncasecmp(pattern, string, head) &&
           same_caseless(star + 1, string + size - tail);
}

static const char *covering(const struct xml *rule, const char *name, const char *string)
{
    XML_EACH (item, rule, name) {
        if (covers(item->text, string))
            return item->text;
    }
    return NULL;
}

static bool covers_headers(struct arena *arena, const struct xml *rule, const char *list)
{
    for (const char *name; (name = list_next(arena, &list, ','));) {
        if (!covering(rule, "AllowedHeader", name))
            return false;
    }
    return true;
}

static const char *joined(struct arena *arena, const struct xml *rule, const char *name)
{
    struct text list = {arena};
    XML_EACH (item, rule, name)
        text_format(&list, "%s%s", list.size ? ", " : "", item->text);
    return list.bytes;
}

bool cors_grant(struct arena *arena, const struct xml *rules, const char *origin,
                const char *method, const char *wanted_headers, struct fields *reply)
{
    XML_EACH (rule, rules, "CORSRule") {
        const char *pattern = covering(rule, "AllowedOrigin", origin);
        if (!pattern || !covering(rule, "AllowedMethod", method) ||
            !covers_headers(arena, rule, wanted_headers))
            continue;
        bool anywhere = same(pattern, "*");
        fields_add(arena, reply, "Access-Control-Allow-Origin", anywhere ? "*" : origin);
        fields_add(arena, reply, "Access-Control-Allow-Credentials", anywhere ? NULL : "true");
        fields_add(arena, reply, "Access-Control-Allow-Methods",
                   joined(arena, rule, "AllowedMethod"));
        fields_add(arena, reply, "Access-Control-Allow-Headers", wanted_headers);
        fields_add(arena, reply, "Access-Control-Expose-Headers",
                   joined(arena, rule, "ExposeHeader"));
        fields_add(arena, reply, "Access-Control-Max-Age", xml_text(rule, "MaxAgeSeconds"));
        return true;
    }
    return false;
}
