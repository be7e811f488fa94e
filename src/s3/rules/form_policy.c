#include "rules/form_policy.h"

#include "rules/json.h"
#include "wire/date.h"
#include "wire/encoding.h"
#include "wire/scan.h"

struct checking {
    struct arena *arena;
    const struct fields *form;
    struct fields covered;
    struct size_limits *limits;
    const char *broken; /* the first field whose condition does not hold */
};

static int check_field(struct checking *checking, const char *name, const char *wanted,
                       bool prefix_only)
{
    if (!name || !wanted)
        return refuse(InvalidPolicyDocument, "A condition needs a $field and a value.");
    name = lowered(checking->arena, name);
    const char *value = or_else(fields_get(checking->form, name), "");
    bool holds = prefix_only ? after_prefix(value, wanted) != NULL : same(value, wanted);
    /* Browsers obey the last of several types, so each must have the prefix. */
    if (prefix_only && same(name, "content-type")) {
        for (const char *type; (type = list_next(checking->arena, &value, ','));)
            holds = holds && after_prefix(type, wanted);
    }
    if (!holds && !checking->broken)
        checking->broken = name;
    fields_add(checking->arena, &checking->covered, name, "");
    return 0;
}

static int narrow_limits(struct checking *checking, const char *least_text, const char *most_text)
{
    uint64_t least;
    uint64_t most;
    if (!scan_number(least_text, &least) || !scan_number(most_text, &most))
        return refuse(InvalidPolicyDocument, "content-length-range needs two sizes.");
    if (least > checking->limits->least)
        checking->limits->least = least;
    if (most < checking->limits->most)
        checking->limits->most = most;
    return 0;
}

static int check_condition(struct checking *checking, json_t *condition)
{
    struct arena *arena = checking->arena;
    const char *name;
    json_t *value;
    if (json_object_size(condition)) {
        json_object_foreach (condition, name, value)
            TRY(check_field(checking, name, json_scalar(arena, value), false));
        return 0;
    }
    const char *test = json_string_value(json_array_get(condition, 0));
    const char *first = json_scalar(arena, json_array_get(condition, 1));
    const char *second = json_scalar(arena, json_array_get(condition, 2));
    bool prefix_only = same_caseless(test, "starts-with");
    if (same_caseless(test, "content-length-range"))
        return narrow_limits(checking, first, second);
    if (json_array_size(condition) != 3 || (!prefix_only && !same_caseless(test, "eq")))
        return refuse(InvalidPolicyDocument, "A condition is {\"field\": \"value\"}, or a list "
                                             "that starts with eq, starts-with or "
                                             "content-length-range.");
    return check_field(checking, after_prefix(first, "$"), second, prefix_only);
}

static bool needs_condition(const char *name)
{
    return !word_among(name, "awsaccesskeyid signature x-amz-signature policy") &&
           !after_prefix(name, "x-ignore-") && !after_prefix(name, "x-amz-checksum-");
}

int form_policy_check(struct arena *arena, const char *encoded, const struct fields *form,
                      int64_t now, struct size_limits *limits)
{
    struct checking checking = {arena, form, .limits = limits};
    const char *text = base64_to_string(arena, encoded);
    json_t *policy;
    int64_t expiration;
    if (!text)
        return refuse(InvalidPolicyDocument, "The form's policy is not Base64.");
    TRY(json_parse_object(arena, text, S3_InvalidPolicyDocument, &policy));
    json_t *conditions = json_object_get(policy, "conditions");
    if (!date_scan_iso(json_string_value(json_object_get(policy, "expiration")), &expiration) ||
        !json_is_array(conditions))
        return refuse(
            InvalidPolicyDocument,
            "The form's policy needs an expiration in ISO 8601 and a list of conditions.");
    for (size_t i = 0; i < json_array_size(conditions); i++)
        TRY(check_condition(&checking, json_array_get(conditions, i)));
    TRY(arena_check(arena));
    if (now >= expiration)
        return refuse(AccessDenied, "The form's policy has expired.");
    if (checking.broken)
        return refuse(AccessDenied, "The field '%s' breaks the form's policy.", checking.broken);
    FIELDS_EACH (field, form) {
        if (needs_condition(field->name) && !fields_get(&checking.covered, field->name))
            return refuse(AccessDenied, "The form's policy does not cover '%s'.", field->name);
    }
    return 0;
}
