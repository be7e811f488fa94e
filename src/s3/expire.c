/* Carries out lifecycle rules. Each removal is conditional on the revisions of the object and the
 * bucket that it was decided on, so a newer write, tag or rule always wins. */
#include <errno.h>
#include <stdio.h>

#include "jobs.h"
#include "rules/lifecycle.h"
#include "stored.h"
#include "wire/scan.h"

enum {
    STOPPED = 1
};

struct pass {
    struct gateway *gateway;
    int fault; /* the first */
    const struct hapax_bucket *bucket;
    struct lifecycle lifecycle;
    uint64_t newer; /* noncurrent versions of this key so far */
    /* A current delete marker that is due, should no version follow it. */
    char marker_key[HAPAX_KEY_MAX + 1];
    char marker_version[HAPAX_ID_MAX + 1];
};

static bool is_due(const struct pass *pass, const struct lifecycle_subject *subject)
{
    const char *rule;
    int64_t day_ms = (int64_t)pass->gateway->options.lifecycle_day_ms;
    return lifecycle_due(&pass->lifecycle, subject, day_ms, &rule) <= gateway_now();
}

/* What is gone, changed, locked or under a snapshot is rightly left alone. */
static void note(struct pass *pass, int rc)
{
    if (rc >= 0 || rc == -ENOENT || rc == -ECANCELED || rc == -EPERM || rc == -EBUSY)
        return;
    int fault = from_library(rc);
    pass->fault = pass->fault ? pass->fault : fault;
}

static void remove_version(struct pass *pass, const char *key, const char *version,
                           uint64_t revision)
{
    const struct hapax_name name = {pass->bucket->name, key, version};
    const struct hapax_remove_options options = {
        .condition = {.revision = revision, .bucket_revision = pass->bucket->revision},
    };
    note(pass, hapax_remove(pass->gateway->store, &name, &options, NULL));
}

static void remove_lone_marker(struct pass *pass)
{
    if (*pass->marker_key)
        remove_version(pass, pass->marker_key, pass->marker_version, 0);
    *pass->marker_key = '\0';
}

static int visit_version(void *context, const struct hapax_object *object)
{
    struct pass *pass = context;
    struct arena arena = {0};
    struct lifecycle_subject subject = stored_lifecycle_subject(&arena, object);
    if (object->is_current) {
        remove_lone_marker(pass);
        pass->newer = 0;
    } else {
        *pass->marker_key = '\0';
        subject.newer = pass->newer++;
    }
    bool due = !arena.failed && is_due(pass, &subject);
    if (due && subject.kind == LIFECYCLE_LONE_MARKER) {
        snprintf(pass->marker_key, sizeof pass->marker_key, "%s", object->key);
        snprintf(pass->marker_version, sizeof pass->marker_version, "%s", object->version);
    } else if (due) {
        remove_version(pass, object->key, object->is_current ? NULL : object->version,
                       object->revision);
    }
    arena_release(&arena);
    return pass->gateway->stopping ? STOPPED : 0;
}

static int visit_upload(void *context, const struct hapax_upload *upload)
{
    struct pass *pass = context;
    const struct hapax_name name = {pass->bucket->name, upload->key};
    const struct lifecycle_subject subject = {LIFECYCLE_UPLOAD, upload->key,
                                              .since = (int64_t)upload->created_ms};
    if (is_due(pass, &subject))
        note(pass, hapax_upload_abort(pass->gateway->store, &name, upload->id));
    return pass->gateway->stopping ? STOPPED : 0;
}

static void expire_bucket(struct pass *pass)
{
    struct hapax_store *store = pass->gateway->store;
    const struct hapax_list_options versions = {.versions = true};
    *pass->marker_key = '\0';
    int rc = hapax_list(store, pass->bucket->name, &versions, visit_version, pass);
    note(pass, rc);
    if (rc)
        return;
    remove_lone_marker(pass);
    note(pass, hapax_upload_list(store, pass->bucket->name, NULL, visit_upload, pass));
}

static int visit_bucket(void *context, const struct hapax_bucket *bucket)
{
    struct pass *pass = context;
    struct arena arena = {0};
    const char *rules = stored_text(bucket->config.attributes, STORED_LIFECYCLE);
    pass->bucket = bucket;
    if (rules && lifecycle_parse(&arena, rules, strlen(rules), &pass->lifecycle))
        gateway_log("lifecycle of %s: %s", bucket->name, fault_message());
    else if (rules)
        expire_bucket(pass);
    arena_release(&arena);
    return pass->gateway->stopping ? STOPPED : 0;
}

int expire_all(struct gateway *gateway)
{
    struct pass pass = {gateway};
    note(&pass, hapax_bucket_list(gateway->store, NULL, visit_bucket, &pass));
    return pass.fault;
}
