/* Reading a listing's small objects in bulk: a ring of groups, each one read on another thread. */
#include "object/fetch.h"
#include "object/list.h"

#define GROUPS 4
#define GROUP_BYTES (4 * MIB)
#define GROUP_OBJECTS 1024
#define SMALL_MAX (2 * MIB)

struct member {
    struct entry *entry;
    uint8_t *bytes; /* NULL if the caller must read it */
};

struct group {
    struct task task;
    struct scope scope;
    VEC(struct member) members;
    size_t bytes;
    uint32_t domain;
    const void *current; /* the bytes of the member being shown */
    struct getter *getter;
};

struct getter {
    struct hapax_store *store;
    struct group groups[GROUPS];
    unsigned filling;
    hapax_data_fn *each;
    void *context;
};

static int read_group(void *argument)
{
    struct group *group = argument;
    struct scope *scope = &group->scope;
    const struct domain *domain;
    read_list reads = {0};
    uint8_t *next = malloc(group->bytes + 1);
    int rc = next ? scope_defer(scope, free, next) : fail_memory();
    VEC_EACH (member, &group->members) {
        const struct record *record = &member->entry->record;
        if (rc != 0 || record->redirect.pin || record->content.size > SMALL_MAX)
            continue;
        member->bytes = next;
        next += record->content.size;
        rc = fetch_plan(scope, member->entry, 0, record->content.size, SIDE_LOCAL, member->bytes,
                        &reads);
    }
    if (rc == 0 && reads.count)
        rc = domain_by_id(scope->store->cas, group->domain, &domain);
    if (rc == 0 && reads.count)
        rc = cas_read(scope->store->cas, domain, reads.items, reads.count);
    /* The caller's own reader will find out which object it was, and why. */
    VEC_EACH (member, &group->members)
        member->bytes = rc < 0 ? NULL : member->bytes;
    return 0;
}

static int show_member(void *context, const struct hapax_object *object)
{
    const struct group *group = context;
    return group->getter->each(group->getter->context, object, group->current);
}

/* Shows a group that was submitted, unless rc has ended the listing, and empties it. */
static int finish_group(struct getter *getter, struct group *group, int rc)
{
    pool_wait(getter->store->cas->workers, &group->task);
    for (size_t i = 0; rc == 0 && i < group->members.count; i++) {
        struct scope scope = {.store = getter->store};
        group->current = group->members.items[i].bytes;
        rc = list_show(&scope, group->members.items[i].entry, show_member, group);
        scope_end(&scope);
    }
    scope_end(&group->scope);
    *group = (struct group){.scope.store = getter->store, .getter = getter};
    return rc;
}

static int turn_ring(struct getter *getter, int rc)
{
    struct group *group = &getter->groups[getter->filling];
    if (rc == 0 && group->members.count)
        pool_submit(getter->store->cas->workers, &group->task, read_group, group);
    getter->filling = (getter->filling + 1) % GROUPS;
    return finish_group(getter, &getter->groups[getter->filling], rc);
}

static int add_member(struct scope *own, void *context, struct entry *entry, struct slice key)
{
    struct getter *getter = context;
    const struct content *content = &entry->record.content;
    struct group *group = &getter->groups[getter->filling];
    (void)own, (void)key;
    if (group->bytes >= GROUP_BYTES || group->members.count == GROUP_OBJECTS ||
        (group->members.count && group->domain != content->domain)) {
        int rc = turn_ring(getter, 0);
        if (rc != 0)
            return rc;
        group = &getter->groups[getter->filling];
    }
    struct scope *scope = &group->scope;
    struct row row = {scope_copy(scope, entry->row_key), scope_copy(scope, entry->value)};
    struct member *member =
        bucket_keep(scope, entry->bucket) < 0 ? NULL : SCOPE_PUSH(scope, &group->members);
    if (!member || scope->failed)
        return fail_memory();
    group->domain = content->domain;
    group->bytes += content->size > SMALL_MAX ? 0 : content->size;
    return entry_decode(scope, entry, row, &member->entry);
}

int hapax_get_many(struct hapax_store *store, const char *bucket, const char *prefix,
                   hapax_data_fn *each, void *context)
{
    struct getter getter = {.store = store, .each = each, .context = context};
    struct hapax_list_options options = {.prefix = prefix};
    struct error failure = {0};
    for (unsigned i = 0; i < GROUPS; i++)
        getter.groups[i] = (struct group){.scope.store = store, .getter = &getter};
    int rc = list_entries(store, bucket, ROW_HEAD, &options, add_member, &getter);
    for (unsigned i = 0; i < GROUPS; i++) {
        error_keep(&failure, rc);
        rc = turn_ring(&getter, rc);
    }
    return failure.code ? error_raise(&failure) : rc;
}
