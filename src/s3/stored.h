/* What only S3 knows about a bucket or an object, kept in the library's attributes. An object's
 * headers, such as content-type and x-amz-meta-*, are kept under their own names. */
#ifndef HAPAX_S3_STORED_H
#define HAPAX_S3_STORED_H

#include <hapax/hapax.h>

#include "rules/lifecycle.h"

/* On both. Lists are in the form of a query. */
#define STORED_ACL "s3.acl" /* absent if private */
#define STORED_TAGS "s3.tags"
#define STORED_ENCRYPTION "s3.encryption" /* AES256 for SSE-S3; on a bucket, the default */

/* On a bucket. */
#define STORED_CORS "s3.cors"           /* the XML */
#define STORED_LIFECYCLE "s3.lifecycle" /* the XML */
#define STORED_POLICY "s3.policy"       /* the JSON */
#define STORED_LOCATION "s3.location"
#define STORED_OWNERSHIP "s3.ownership" /* one of: */
#define STORED_OWNERSHIPS "ObjectWriter BucketOwnerPreferred BucketOwnerEnforced"
#define STORED_PUBLIC_BLOCK "s3.public-block" /* the names of the settings that are on */
#define STORED_LOCK_YEARS "s3.lock-years"     /* the default retention was given in years */

/* On an object, or the upload that is to make it. */
#define STORED_CUSTOMER_KEY "s3.customer-key" /* SSE-C: a salt, and a salted hash of the key */
/* Only on an upload: the x-amz-* headers that began it, which policies test for each of its
 * requests, and "initiator". */
#define STORED_BEGINNING "s3.beginning"

/* NULL if it is absent. */
const char *stored_text(struct hapax_attributes attributes, const char *name);

struct fields stored_list(struct arena *arena, struct hapax_attributes attributes,
                          const char *name);
struct fields stored_acl(struct arena *arena, struct hapax_attributes attributes,
                         const char *owner);

/* A setting of the bucket's public-access block, such as IgnorePublicAcls. */
bool stored_blocks(const struct hapax_bucket *bucket, const char *setting);

/* Whether the bucket's owner owns every object in it, and ACLs count for nothing. */
bool stored_acls_disabled(const struct hapax_bucket *bucket);

struct lifecycle_subject stored_lifecycle_subject(struct arena *arena,
                                                  const struct hapax_object *object);

/* Adds an attribute to a change; a NULL value removes it. */
void stored_put(struct arena *arena, struct hapax_attributes *change, const char *name,
                const char *value);

#endif
