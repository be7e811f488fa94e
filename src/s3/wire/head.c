#include "wire/head.h"

#include <arpa/inet.h>

#include "wire/encoding.h"
#include "wire/scan.h"

enum {
    MAX_QUERY_FIELDS = 128
};

void head_add_header(struct arena *arena, struct head *head, const char *name, const char *value)
{
    name = lowered(arena, name);
    value = trimmed(arena, value, strlen(value));
    const char *earlier = fields_get(&head->headers, name);
    fields_set(arena, &head->headers, name,
               earlier ? arena_format(arena, "%s,%s", earlier, value) : value);
}

static const char *bucket_in_host(struct arena *arena, const char *host, const char *suffixes)
{
    size_t size = strcspn(host, ":");
    size_t shortest = size;
    for (const char *suffix; (suffix = list_next(arena, &suffixes, ','));) {
        size_t tail = strlen(suffix);
        if (tail > size || strncasecmp(host + size - tail, suffix, tail))
            continue;
        if (tail == size)
            return NULL;
        if (host[size - tail - 1] == '.' && size - tail - 1 < shortest)
            shortest = size - tail - 1;
    }
    return shortest && shortest < size ? lowered(arena, arena_copy(arena, host, shortest)) : NULL;
}

int target_check_key(const char *key)
{
    if (strlen(key) > S3_MAX_KEY)
        return refuse(KeyTooLongError, "A key has at most %d bytes.", S3_MAX_KEY);
    if (utf8_count(key) == SIZE_MAX)
        return refuse(InvalidURI, "A key must be UTF-8.");
    return 0;
}

/* path is decoded, and lacks its first slash. */
static int split_path(struct arena *arena, const char *path, const char *bucket,
                      struct target *target)
{
    if (!bucket && *path) {
        size_t size = strcspn(path, "/");
        bucket = arena_copy(arena, path, size);
        path += size + (path[size] == '/');
    }
    const char *colon = bucket ? strchr(bucket, ':') : NULL;
    target->tenant = colon ? arena_copy(arena, bucket, (size_t)(colon - bucket)) : NULL;
    target->bucket = colon ? colon + 1 : bucket;
    target->key = *path ? path : NULL;
    TRY(arena_check(arena));
    if (same(target->bucket, ""))
        return refuse(InvalidBucketName, "The bucket's name is empty.");
    return target_check_key(path);
}

static int scan_query(struct arena *arena, const char *string, struct fields *query)
{
    if (!fields_scan_query(arena, string, query))
        return refuse(InvalidURI, "The query has a broken %%-escape or a NUL.");
    if (query->count > MAX_QUERY_FIELDS)
        return refuse(InvalidURI, "A query has at most %d parameters.", MAX_QUERY_FIELDS);
    /* Signatures sort the parameters, so their order must not carry meaning. */
    FIELDS_EACH (field, query) {
        if (!same(fields_get(query, field->name), field->value))
            return refuse(InvalidArgument, "The query gives '%s' two values.", field->name);
    }
    return 0;
}

int head_parse(struct arena *arena, const char *uri, const char *suffixes, struct head *head,
               struct target *target)
{
    const char *authority = or_else(after_prefix(uri, "http://"), after_prefix(uri, "https://"));
    if (authority)
        uri = authority + strcspn(authority, "/?");
    size_t size = strcspn(uri, "?");
    head->path = size ? arena_copy(arena, uri, size) : "/";
    const char *path = percent_decoded(arena, head->path, strlen(head->path), false);
    TRY(arena_check(arena));
    if (!path || *path != '/')
        return refuse(InvalidURI, "Couldn't parse the specified URI.");
    TRY(scan_query(arena, uri[size] ? uri + size + 1 : NULL, &head->query));
    head->host_bucket =
        bucket_in_host(arena, or_else(fields_get(&head->headers, "host"), ""), suffixes);
    target->version = fields_get(&head->query, "versionId");
    if (same(target->version, ""))
        return refuse(InvalidArgument, "versionId is empty.");
    return split_path(arena, path + 1, head->host_bucket, target);
}

int target_parse_source(struct arena *arena, const char *source, struct target *target)
{
    static const char marker[] = "?versionId=";
    const char *version = strstr(source, marker);
    const char *path =
        percent_decoded(arena, source, version ? (size_t)(version - source) : strlen(source), true);
    if (version) {
        version += sizeof marker - 1;
        target->version = percent_decoded(arena, version, strlen(version), false);
    }
    if (!path || (version && !*or_else(target->version, "")))
        return refuse(InvalidArgument, "x-amz-copy-source is not properly percent-encoded.");
    TRY(split_path(arena, path + (*path == '/'), NULL, target));
    if (!target->bucket || !target->key)
        return refuse(InvalidArgument, "x-amz-copy-source must be BUCKET/KEY.");
    return 0;
}

bool target_good_bucket_name(const char *name)
{
    struct in_addr address;
    size_t size = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789.-");
    return size >= 3 && size <= 63 && !name[size] && !strchr(".-", name[0]) &&
           !strchr(".-", name[size - 1]) && !strstr(name, "..") && !strstr(name, ".-") &&
           !strstr(name, "-.") && inet_pton(AF_INET, name, &address) != 1;
}
