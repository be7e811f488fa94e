/* The policy that is signed into a browser's form, and limits what the form may upload. */
#ifndef HAPAX_S3_RULES_FORM_POLICY_H
#define HAPAX_S3_RULES_FORM_POLICY_H

#include <stdint.h>

#include "wire/fields.h"

struct size_limits {
    uint64_t least;
    uint64_t most;
};

/* Checks the form's fields, "bucket" among them, against a policy in Base64: each condition must
 * hold, and each field must have a condition. Narrows *limits. */
int form_policy_check(struct arena *arena, const char *encoded, const struct fields *form,
                      int64_t now, struct size_limits *limits);

#endif
