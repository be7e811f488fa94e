/* Access control lists. An ACL is a list of fields, each from a grantee to a permission. A grantee
 * is "id=USER", "emailAddress=ADDRESS" (until it is looked up) or "uri=GROUP". */
#ifndef HAPAX_S3_RULES_ACL_H
#define HAPAX_S3_RULES_ACL_H

#include "wire/fields.h"

#define ACL_MAX_GRANTS 100

/* Each is spelt as in S3. FULL_CONTROL stands for all of them. */
#define ACL_READ "READ"
#define ACL_WRITE "WRITE"
#define ACL_READ_ACP "READ_ACP"
#define ACL_WRITE_ACP "WRITE_ACP"
#define ACL_FULL_CONTROL "FULL_CONTROL"

/* What a thing has when nobody has given it an ACL. */
struct fields acl_private(struct arena *arena, const char *owner);

/* Whether the headers give an ACL: x-amz-acl or x-amz-grant-*. */
bool acl_in_headers(const struct fields *headers);
int acl_parse_headers(struct arena *arena, const struct fields *headers, const char *owner,
                      const char *bucket_owner, struct fields *acl);

/* Reads an AccessControlPolicy. *owner is NULL if it names none. */
int acl_parse_xml(struct arena *arena, const char *bytes, size_t size, const char **owner,
                  struct fields *acl);

/* user is NULL for an anonymous request. */
bool acl_allows(const struct fields *acl, const char *user, const char *permission,
                bool ignore_public);
bool acl_is_public(const struct fields *acl);

/* Whether it grants nothing to anyone but owner. */
bool acl_is_owners(const struct fields *acl, const char *owner);

#endif
