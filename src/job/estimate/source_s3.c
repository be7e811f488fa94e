/* The current objects under a prefix of an S3 bucket. */
#include <string.h>

#include "base/error.h"
#include "job/estimate/s3_client.h"
#include "job/estimate/s3_reply.h"
#include "job/estimate/source.h"

#define PAGE_BYTES_MAX (32 * MIB)

struct bucket_source {
    struct source source;
    struct s3_client *client;
    const char *location;
    struct slice bucket;
    const char *prefix;
};

static void put_parameter(struct buf *target, const char *name, const char *value)
{
    if (!value || !*value)
        return;
    buf_put_u8(target, target->size && memchr(target->data, '?', target->size) ? '&' : '?');
    buf_put(target, slice_of_text(name));
    buf_put_u8(target, '=');
    s3_encode(slice_of_text(value), "", target);
}

static int get_page(struct bucket_source *self, const char *token, struct s3_reply *page)
{
    struct buf target = {0}, body = {0};
    buf_put_u8(&target, '/');
    s3_encode(self->bucket, "", &target);
    put_parameter(&target, "continuation-token", token);
    put_parameter(&target, "encoding-type", "url");
    put_parameter(&target, "list-type", "2");
    put_parameter(&target, "prefix", self->prefix);
    struct s3_get get = {buf_text(&target), .size = PAGE_BYTES_MAX};
    int rc = get.target ? s3_client_get(self->client, &get, &body) : fail_memory();
    if (rc == 0)
        rc = s3_reply_parse(buf_slice(&body), page);
    if (rc == 0 && !page->is_listing)
        rc = fail(EIO, "the reply is not a listing; is the endpoint an S3 service?");
    if (rc == 0 && page->is_truncated &&
        (!page->next_token || (token && strcmp(token, page->next_token) == 0)))
        rc = fail(EIO, "the server cut the listing short and gave no new token to go on with");
    buf_free(&target);
    buf_free(&body);
    if (rc == -EBADMSG)
        rc = -EIO; /* that code would say that a store is damaged */
    return wrap(rc, "list %s", self->location);
}

static int list_bucket(struct source *source, listed_fn *each, void *context)
{
    struct s3_reply page = {0};
    int rc;
    do {
        struct s3_reply next = {0};
        rc = get_page((struct bucket_source *)source, page.next_token, &next);
        s3_reply_free(&page);
        page = next;
        for (size_t i = 0; rc == 0 && i < page.entries.count; i++) {
            const struct s3_entry *entry = &page.entries.items[i];
            rc = each(context,
                      &(struct listed){entry->key, "", entry->etag ? entry->etag : entry->key,
                                       entry->etag != NULL, entry->size});
        }
    } while (rc == 0 && page.is_truncated);
    s3_reply_free(&page);
    return rc;
}

static int read_object(struct source *source, const struct listed *object, uint64_t offset,
                       size_t size, struct buf *out)
{
    struct bucket_source *self = (struct bucket_source *)source;
    struct buf target = {0};
    buf_put_u8(&target, '/');
    s3_encode(self->bucket, "", &target);
    buf_put_u8(&target, '/');
    s3_encode(slice_of_text(object->name), "/", &target);
    struct s3_get get = {buf_text(&target), true, offset, size};
    int rc = get.target ? s3_client_get(self->client, &get, out) : fail_memory();
    buf_free(&target);
    return wrap(rc, "read " S3_SCHEME "%.*s/%s", (int)self->bucket.size, self->bucket.data,
                object->name);
}

static void close_bucket(struct source *source)
{
    s3_client_close(((struct bucket_source *)source)->client);
    free(source);
}

int s3_source_open(const char *location, uint32_t timeout_ms, struct source **source)
{
    const char *bucket = location + strlen(S3_SCHEME), *end = strchrnul(bucket, '/');
    if (end == bucket)
        return fail(EINVAL, "'%s' names no bucket; write s3://BUCKET or s3://BUCKET/PREFIX",
                    location);
    struct bucket_source *made = malloc(sizeof *made);
    if (!made)
        return fail_memory();
    *made = (struct bucket_source){{list_bucket, read_object, close_bucket},
                                   NULL,
                                   location,
                                   SLICE(bucket, (size_t)(end - bucket)),
                                   *end ? end + 1 : end};
    *source = &made->source;
    return s3_client_open(timeout_ms, &made->client);
}
