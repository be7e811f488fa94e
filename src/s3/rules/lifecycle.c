#include "rules/lifecycle.h"

#include "rules/tags.h"
#include "wire/date.h"
#include "wire/scan.h"

enum {
    MAX_RULES = 1000,
    MAX_ID = 255,
    MAX_KEPT_VERSIONS = 100
};

/* A count of days is 0 where the rule has no such action. */
struct lifecycle_rule {
    const char *id;
    bool enabled;
    const char *prefix;
    struct fields tags;
    uint64_t min_size;
    uint64_t max_size;
    uint64_t days;
    int64_t date;
    bool lone_markers;
    uint64_t noncurrent_days;
    uint64_t kept_versions;
    uint64_t upload_days;
};

/* Leaves *value alone if the element is missing. */
static int read_number(struct arena *arena, const struct xml *parent, const char *name,
                       uint64_t least, uint64_t most, uint64_t *value)
{
    const char *word = xml_word(arena, parent, name);
    if (word && (!scan_number(word, value) || *value < least || *value > most))
        return refuse(InvalidArgument, "<%s> must be a whole number from %llu to %llu, not '%s'.",
                      name, (unsigned long long)least, (unsigned long long)most, word);
    return 0;
}

static int read_days(struct arena *arena, const struct xml *action, const char *name,
                     uint64_t *days)
{
    if (action && !xml_child(action, name))
        return refuse(MalformedXML, "<%s> needs <%s>.", action->name, name);
    return read_number(arena, action, name, 1, INT32_MAX, days);
}

static int read_date(struct arena *arena, const struct xml *action, int64_t *date)
{
    const char *word = xml_word(arena, action, "Date");
    if (word && (!date_scan_iso(word, date) || *date % DAY_MS))
        return refuse(InvalidArgument,
                      "<Date> must be a midnight in UTC, such as "
                      "2030-01-31T00:00:00Z, not '%s'.",
                      word);
    return 0;
}

/* Every test that is given must hold, be it in the Filter or in its And. */
static int read_tests(struct arena *arena, const struct xml *parent, struct lifecycle_rule *rule)
{
    const struct xml *prefix = xml_child(parent, "Prefix");
    uint64_t above = UINT64_MAX;
    uint64_t below = UINT64_MAX;
    if (prefix && (prefix->child || (!after_prefix(prefix->text, rule->prefix) &&
                                     !after_prefix(rule->prefix, prefix->text))))
        return refuse(MalformedXML, "A rule has one <Prefix>, which holds text.");
    if (prefix && strlen(prefix->text) > strlen(rule->prefix))
        rule->prefix = prefix->text;
    TRY(read_number(arena, parent, "ObjectSizeGreaterThan", 0, INT64_MAX, &above));
    TRY(read_number(arena, parent, "ObjectSizeLessThan", 1, INT64_MAX, &below));
    if (above != UINT64_MAX && above >= rule->min_size)
        rule->min_size = above + 1;
    if (below <= rule->max_size)
        rule->max_size = below - 1;
    return tags_from_element(arena, parent, TAGS_MAX_OBJECT, &rule->tags);
}

static int read_filter(struct arena *arena, const struct xml *element, struct lifecycle_rule *rule)
{
    const struct xml *filter = xml_child(element, "Filter");
    const struct xml *all = xml_child(filter, "And");
    TRY(xml_expect(filter, "Prefix Tag And ObjectSizeGreaterThan ObjectSizeLessThan"));
    TRY(xml_expect(all, "Prefix Tag* ObjectSizeGreaterThan ObjectSizeLessThan"));
    TRY(read_tests(arena, element, rule));
    TRY(read_tests(arena, filter, rule));
    return read_tests(arena, all, rule);
}

static int read_expiration(struct arena *arena, const struct xml *action,
                           struct lifecycle_rule *rule)
{
    TRY(xml_expect(action, "Days Date ExpiredObjectDeleteMarker"));
    TRY(read_number(arena, action, "Days", 1, INT32_MAX, &rule->days));
    TRY(read_date(arena, action, &rule->date));
    TRY(xml_boolean(arena, action, "ExpiredObjectDeleteMarker", &rule->lone_markers));
    int given = (rule->days != 0) + (rule->date != LIFECYCLE_NEVER) + rule->lone_markers;
    if (action && (!action->child || given > 1))
        return refuse(MalformedXML, "<Expiration> needs one of Days, Date and "
                                    "ExpiredObjectDeleteMarker.");
    return 0;
}

static int read_actions(struct arena *arena, const struct xml *element, struct lifecycle_rule *rule)
{
    const struct xml *current = xml_child(element, "Expiration");
    const struct xml *old = xml_child(element, "NoncurrentVersionExpiration");
    const struct xml *uploads = xml_child(element, "AbortIncompleteMultipartUpload");
    int64_t unused;
    TRY(read_expiration(arena, current, rule));
    TRY(xml_expect(old, "NoncurrentDays NewerNoncurrentVersions"));
    TRY(read_days(arena, old, "NoncurrentDays", &rule->noncurrent_days));
    TRY(read_number(arena, old, "NewerNoncurrentVersions", 0, MAX_KEPT_VERSIONS,
                    &rule->kept_versions));
    TRY(xml_expect(uploads, "DaysAfterInitiation"));
    TRY(read_days(arena, uploads, "DaysAfterInitiation", &rule->upload_days));
    TRY(read_date(arena, xml_child(element, "Transition"), &unused));
    if (xml_child(element, "Transition") || xml_child(element, "NoncurrentVersionTransition"))
        return refuse(NotImplemented, "Lifecycle rules can expire, but not transition.");
    if (!current && !old && !uploads)
        return refuse(InvalidRequest, "The rule '%s' has no action.", rule->id);
    if ((uploads || rule->lone_markers) &&
        (rule->tags.count || rule->min_size || rule->max_size != INT64_MAX))
        return refuse(InvalidRequest, "Uploads and delete markers are chosen by prefix alone.");
    return 0;
}

static int read_id(struct arena *arena, struct xml *element, size_t number, const char **id)
{
    struct xml *given = xml_child(element, "ID");
    if (!given) {
        given = arena_alloc(arena, sizeof *given);
        if (!given)
            return refuse_memory();
        *given = (struct xml){"ID", "", element, .next = element->child};
        element->child = given;
    }
    if (!*given->text)
        given->text = arena_format(arena, "unnamed-%zu", number);
    *id = given->text;
    if (strlen(*id) > MAX_ID || strpbrk(*id, "\r\n"))
        return refuse(InvalidArgument, "A rule's ID is one line of at most %d bytes.", MAX_ID);
    return 0;
}

static int read_rule(struct arena *arena, struct xml *element, struct lifecycle *lifecycle)
{
    struct lifecycle_rule rule = {.prefix = "", .max_size = INT64_MAX, .date = LIFECYCLE_NEVER};
    const char *status = or_else(xml_word(arena, element, "Status"), "");
    TRY(xml_expect(element, "ID Status Prefix Filter Expiration NoncurrentVersionExpiration "
                            "AbortIncompleteMultipartUpload Transition* "
                            "NoncurrentVersionTransition*"));
    if (!word_among(status, "Enabled Disabled"))
        return refuse(MalformedXML, "<Status> must be Enabled or Disabled, not '%s'.", status);
    rule.enabled = same(status, "Enabled");
    TRY(read_id(arena, element, lifecycle->count + 1, &rule.id));
    for (size_t i = 0; i < lifecycle->count; i++) {
        if (same(lifecycle->rules[i].id, rule.id))
            return refuse(InvalidArgument, "Two rules have the ID '%s'.", rule.id);
    }
    TRY(read_filter(arena, element, &rule));
    TRY(read_actions(arena, element, &rule));
    lifecycle->rules = arena_extend(arena, lifecycle->rules, lifecycle->count, sizeof rule);
    if (!lifecycle->rules)
        return refuse_memory();
    lifecycle->rules[lifecycle->count++] = rule;
    return 0;
}

int lifecycle_parse(struct arena *arena, const char *bytes, size_t size,
                    struct lifecycle *lifecycle)
{
    *lifecycle = (struct lifecycle){0};
    TRY(xml_parse(arena, bytes, size, "LifecycleConfiguration", &lifecycle->document));
    TRY(xml_expect(lifecycle->document, "Rule*"));
    XML_EACH (element, lifecycle->document, "Rule") {
        if (lifecycle->count == MAX_RULES)
            return refuse(MalformedXML, "There may be at most %d rules.", MAX_RULES);
        TRY(read_rule(arena, element, lifecycle));
    }
    if (!lifecycle->count)
        return refuse(MalformedXML, "There must be at least one <Rule>.");
    return arena_check(arena);
}

static bool chooses(const struct lifecycle_rule *rule, const struct lifecycle_subject *subject)
{
    FIELDS_EACH (tag, &rule->tags) {
        if (!same(fields_get(&subject->tags, tag->name), tag->value))
            return false;
    }
    return rule->enabled && after_prefix(subject->key, rule->prefix) &&
           subject->size >= rule->min_size && subject->size <= rule->max_size;
}

static int64_t days_after(int64_t since, uint64_t days, int64_t day_ms)
{
    return days ? ((since + day_ms - 1) / day_ms + (int64_t)days) * day_ms : LIFECYCLE_NEVER;
}

static int64_t due_by(const struct lifecycle_rule *rule, const struct lifecycle_subject *subject,
                      int64_t day_ms)
{
    if (subject->kind == LIFECYCLE_UPLOAD)
        return days_after(subject->since, rule->upload_days, day_ms);
    if (subject->kind == LIFECYCLE_NONCURRENT) {
        bool kept = subject->newer < rule->kept_versions;
        return days_after(subject->since, kept ? 0 : rule->noncurrent_days, day_ms);
    }
    if (subject->kind == LIFECYCLE_LONE_MARKER && rule->lone_markers)
        return subject->since;
    return rule->days ? days_after(subject->since, rule->days, day_ms) : rule->date;
}

int64_t lifecycle_due(const struct lifecycle *lifecycle, const struct lifecycle_subject *subject,
                      int64_t day_ms, const char **rule_id)
{
    int64_t soonest = LIFECYCLE_NEVER;
    for (size_t i = 0; i < lifecycle->count; i++) {
        const struct lifecycle_rule *rule = &lifecycle->rules[i];
        int64_t due = chooses(rule, subject) ? due_by(rule, subject, day_ms) : LIFECYCLE_NEVER;
        if (due < soonest) {
            soonest = due;
            *rule_id = rule->id;
        }
    }
    return soonest;
}
