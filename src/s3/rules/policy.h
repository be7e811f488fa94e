/* Bucket policies, in the language of IAM. A tenant stands where Amazon has an account. */
#ifndef HAPAX_S3_RULES_POLICY_H
#define HAPAX_S3_RULES_POLICY_H

#include "rules/condition.h"

#define POLICY_MAX_BYTES 20480

enum verdict {
    VERDICT_SILENT,
    VERDICT_ALLOW,
    VERDICT_DENY,
};

struct question {
    const char *user_id; /* these three are NULL for an anonymous request */
    const char *user_tenant;
    const char *user_name;
    const char *action;   /* such as s3:GetObject */
    const char *tenant;   /* the bucket's */
    const char *resource; /* BUCKET or BUCKET/KEY */
    struct fields facts;  /* see struct facts */
};

/* text is UTF-8. Refuses a resource that is plainly in another bucket than the one named. */
int policy_parse(struct arena *arena, const char *text, const char *bucket, json_t **policy);

/* One Deny outweighs every Allow. */
enum verdict policy_decide(struct arena *arena, json_t *policy, const struct question *question);

/* Whether it allows anything to just anyone. */
bool policy_is_public(json_t *policy);

#endif
