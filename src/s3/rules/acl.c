#include "rules/acl.h"

#include "wire/scan.h"
#include "wire/xml.h"

#define EVERYONE "uri=http://acs.amazonaws.com/groups/global/AllUsers"
#define ANY_USER "uri=http://acs.amazonaws.com/groups/global/AuthenticatedUsers"
#define LOG_DELIVERY "uri=http://acs.amazonaws.com/groups/s3/LogDelivery"

static const struct field grant_headers[] = {
    {"x-amz-grant-read", ACL_READ},
    {"x-amz-grant-write", ACL_WRITE},
    {"x-amz-grant-read-acp", ACL_READ_ACP},
    {"x-amz-grant-write-acp", ACL_WRITE_ACP},
    {"x-amz-grant-full-control", ACL_FULL_CONTROL},
};

/* What each canned ACL grants beside the owner's full control. NULL is the bucket's owner. */
static const struct {
    const char *name;
    const char *grantee;
    const char *permissions[2];
} canned_acls[] = {
    {"private"},
    {"aws-exec-read"},
    {"public-read", EVERYONE, {ACL_READ}},
    {"public-read-write", EVERYONE, {ACL_READ, ACL_WRITE}},
    {"authenticated-read", ANY_USER, {ACL_READ}},
    {"log-delivery-write", LOG_DELIVERY, {ACL_WRITE, ACL_READ_ACP}},
    {"bucket-owner-read", NULL, {ACL_READ}},
    {"bucket-owner-full-control", NULL, {ACL_FULL_CONTROL}},
};

static void grant_user(struct arena *arena, struct fields *acl, const char *user,
                       const char *permission)
{
    if (*user)
        fields_add(arena, acl, arena_format(arena, "id=%s", user), permission);
}

struct fields acl_private(struct arena *arena, const char *owner)
{
    struct fields acl = {0};
    grant_user(arena, &acl, owner, ACL_FULL_CONTROL);
    return acl;
}

static int parse_canned(struct arena *arena, const char *name, const char *owner,
                        const char *bucket_owner, struct fields *acl)
{
    for (size_t i = 0; i < COUNT_OF(canned_acls); i++) {
        if (!same(name, canned_acls[i].name))
            continue;
        for (size_t j = 0; j < COUNT_OF(canned_acls[i].permissions); j++) {
            const char *permission = canned_acls[i].permissions[j];
            if (canned_acls[i].grantee)
                fields_add(arena, acl, canned_acls[i].grantee, permission);
            else if (!same(owner, bucket_owner))
                grant_user(arena, acl, bucket_owner, permission);
        }
        grant_user(arena, acl, owner, ACL_FULL_CONTROL);
        return 0;
    }
    return refuse(InvalidArgument, "There is no canned ACL named '%s'.", name);
}

static int add_grant(struct arena *arena, struct fields *acl, const char *kind, const char *who,
                     const char *permission)
{
    const char *grantee = arena_format(arena, "%s=%s", kind, who);
    if (same(kind, "uri") && !word_among(grantee, EVERYONE " " ANY_USER " " LOG_DELIVERY))
        return refuse(InvalidArgument, "There is no group '%s'.", who);
    if (acl->count == ACL_MAX_GRANTS)
        return refuse(MalformedACLError, "An ACL has at most %d grants.", ACL_MAX_GRANTS);
    fields_add(arena, acl, grantee, permission);
    return 0;
}

static int parse_grantee(struct arena *arena, const char *item, const char *permission,
                         struct fields *acl)
{
    size_t size = strcspn(item, "=");
    const char *kind = lowered(arena, trimmed(arena, item, size));
    if (!item[size] || !word_among(kind, "id emailaddress uri"))
        return refuse(InvalidArgument, "A grantee is id=, emailAddress= or uri=, not '%s'.", item);
    const char *who = item + size + 1;
    who += strspn(who, " \"");
    return add_grant(arena, acl, same(kind, "emailaddress") ? "emailAddress" : kind,
                     arena_copy(arena, who, strcspn(who, "\"")), permission);
}

bool acl_in_headers(const struct fields *headers)
{
    FIELDS_EACH (header, headers) {
        if (same(header->name, "x-amz-acl") || after_prefix(header->name, "x-amz-grant-"))
            return true;
    }
    return false;
}

int acl_parse_headers(struct arena *arena, const struct fields *headers, const char *owner,
                      const char *bucket_owner, struct fields *acl)
{
    const char *canned = fields_get(headers, "x-amz-acl");
    *acl = (struct fields){0};
    for (size_t i = 0; i < COUNT_OF(grant_headers); i++) {
        const char *list = fields_get(headers, grant_headers[i].name);
        for (const char *item; (item = list_next(arena, &list, ','));)
            TRY(parse_grantee(arena, item, grant_headers[i].value, acl));
    }
    if (canned && acl->count)
        return refuse(InvalidRequest, "Give a canned ACL or grants, not both.");
    if (acl->count)
        return 0;
    return parse_canned(arena, canned && *canned ? canned : "private", owner, bucket_owner, acl);
}

static int parse_grant(struct arena *arena, const struct xml *grant, struct fields *acl)
{
    const struct xml *grantee = xml_child(grant, "Grantee");
    const char *permission = xml_word(arena, grant, "Permission");
    const char *id = xml_word(arena, grantee, "ID");
    const char *email = xml_word(arena, grantee, "EmailAddress");
    const char *uri = xml_word(arena, grantee, "URI");
    TRY(xml_expect(grant, "Grantee Permission"));
    if (!permission || !word_among(permission, "READ WRITE READ_ACP WRITE_ACP FULL_CONTROL"))
        return refuse(MalformedXML, "'%s' is not a permission.", or_else(permission, ""));
    if (id && *id)
        return add_grant(arena, acl, "id", id, permission);
    if (email && *email)
        return add_grant(arena, acl, "emailAddress", email, permission);
    if (uri)
        return add_grant(arena, acl, "uri", uri, permission);
    return refuse(MalformedXML, "A <Grantee> needs an ID, an EmailAddress or a URI.");
}

static int parse_document(struct arena *arena, const char *bytes, size_t size, const char **owner,
                          struct fields *acl)
{
    struct xml *root;
    TRY(xml_parse(arena, bytes, size, "AccessControlPolicy", &root));
    TRY(xml_expect(root, "Owner AccessControlList"));
    TRY(xml_expect(xml_child(root, "AccessControlList"), "Grant*"));
    *owner = xml_word(arena, xml_child(root, "Owner"), "ID");
    XML_EACH (grant, xml_child(root, "AccessControlList"), "Grant")
        TRY(parse_grant(arena, grant, acl));
    return 0;
}

int acl_parse_xml(struct arena *arena, const char *bytes, size_t size, const char **owner,
                  struct fields *acl)
{
    *acl = (struct fields){0};
    int fault = parse_document(arena, bytes, size, owner, acl);
    return fault == S3_MalformedXML ? S3_MalformedACLError : fault;
}

static bool is_public_group(const char *grantee)
{
    return same(grantee, EVERYONE) || same(grantee, ANY_USER);
}

bool acl_allows(const struct fields *acl, const char *user, const char *permission,
                bool ignore_public)
{
    FIELDS_EACH (grant, acl) {
        if (!same(grant->value, permission) && !same(grant->value, ACL_FULL_CONTROL))
            continue;
        if (ignore_public && is_public_group(grant->name))
            continue;
        if (same(grant->name, EVERYONE) || (user && same(grant->name, ANY_USER)) ||
            same(after_prefix(grant->name, "id="), user))
            return true;
    }
    return false;
}

bool acl_is_public(const struct fields *acl)
{
    FIELDS_EACH (grant, acl) {
        if (is_public_group(grant->name))
            return true;
    }
    return false;
}

bool acl_is_owners(const struct fields *acl, const char *owner)
{
    FIELDS_EACH (grant, acl) {
        if (!same(after_prefix(grant->name, "id="), owner))
            return false;
    }
    return true;
}
