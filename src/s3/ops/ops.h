/* The operations that routes.c names. Each returns 0 or a fault, and fills in request->reply. */
#ifndef HAPAX_S3_OPS_OPS_H
#define HAPAX_S3_OPS_OPS_H

#include "access.h"

typedef int operation(struct request *request);

operation list_buckets, create_bucket, head_bucket, delete_bucket; /* bucket.c */
operation get_location, get_request_payment;
operation get_bucket_acl, put_bucket_acl, get_object_acl, put_object_acl; /* grants.c */
operation get_cors, put_cors, delete_cors, preflight;                     /* cross_origin.c */
operation get_encryption, put_encryption, delete_encryption;              /* settings.c */
operation get_lifecycle, put_lifecycle, delete_lifecycle;
operation get_versioning, put_versioning;
operation get_policy, put_policy, delete_policy, get_policy_status; /* guards.c */
operation get_public_block, put_public_block, delete_public_block;
operation get_ownership, put_ownership, delete_ownership;
operation get_bucket_tags, put_bucket_tags, delete_bucket_tags; /* tagging.c */
operation get_object_tags, put_object_tags, delete_object_tags;
operation get_lock_configuration, put_lock_configuration; /* lock.c */
operation get_retention, put_retention, get_legal_hold, put_legal_hold;
operation list_objects, list_objects_v2, list_versions, list_uploads;        /* list.c */
operation put_object_begin, put_object;                                      /* put.c */
operation post_object_begin, post_object;                                    /* post.c */
operation get_object;                                                        /* get.c */
operation get_attributes;                                                    /* attributes.c */
operation copy_object, copy_part;                                            /* copy.c */
operation delete_object, delete_objects;                                     /* delete.c */
operation create_upload, put_part_begin, put_part, list_parts, abort_upload; /* upload.c */
operation complete_upload;                                                   /* complete.c */

extern const struct right right_to_get;

/* Adds the CORS headers that the bucket's rules grant to this request. */
void reply_cross_origin(struct request *request);

#endif
