#include "cas/domain.h"

#include <string.h>

#include "cas/catalog.h"
#include "cas/domain_config.h"
#include "chunk/chunker.h"
#include "codec/seal.h"

#define WRAP_PURPOSE slice_of_text("domain key")

struct domain_row {
    struct hapax_domain_config config;
    uint32_t class_id;
    struct slice wrapped_key; /* empty in a plain domain */
};

static int encode_row(const struct domain_row *row, struct buf *out)
{
    domain_config_encode(&row->config, out);
    buf_put_varint(out, row->class_id);
    buf_put_sized(out, row->wrapped_key);
    return buf_status(out);
}

static int decode_row(struct slice body, struct domain_row *row)
{
    struct cursor cursor = CURSOR(body);
    row->config = domain_config_decode(&cursor);
    row->class_id = (uint32_t)cursor_varint_max(&cursor, UINT32_MAX);
    row->wrapped_key = cursor_sized(&cursor);
    return cursor_finish(&cursor, "a domain's row");
}

static int key_error(int status, const char *name)
{
    if (status == -ENOKEY)
        return fail(ENOKEY, "domain '%s' is encrypted and no key was given: name its key file",
                    name);
    return status ? fail(EKEYREJECTED, "the key given is not the key of domain '%s'", name) : 0;
}

static int unwrap_key(const struct cas *cas, struct slice wrapped, const char *name,
                      uint8_t key[HAPAX_KEY_SIZE])
{
    if (!cas->has_key)
        return key_error(-ENOKEY, name);
    struct buf plain = {0};
    int rc = unseal(cas->key, WRAP_PURPOSE, wrapped, &plain);
    if (rc == -EBADMSG || (!rc && plain.size != HAPAX_KEY_SIZE))
        rc = key_error(-EKEYREJECTED, name);
    if (!rc)
        memcpy(key, plain.data, HAPAX_KEY_SIZE);
    if (plain.data)
        explicit_bzero(plain.data, plain.size);
    buf_free(&plain);
    return rc;
}

static int derive_keys(const struct cas *cas, struct slice wrapped, struct domain *domain,
                       uint64_t *cut_seed)
{
    uint8_t key[HAPAX_KEY_SIZE];
    int rc = unwrap_key(cas, wrapped, domain->name, key);
    if (rc == -ENOKEY || rc == -EKEYREJECTED) {
        domain->key_status = rc;
        return 0;
    }
    if (rc)
        return rc;
    hash_keyed(key, slice_of_text("seal"), domain->seal_key);
    hash_keyed(key, slice_of_text("fingerprint"), domain->fingerprint_key);
    hash_keyed(key, slice_of_text("seeds"), key);
    *cut_seed = load_u64(key);
    domain->feature_seed = load_u64(key + 8);
    explicit_bzero(key, sizeof key);
    return 0;
}

static void destroy_domain(void *made)
{
    struct domain *domain = made;
    chunker_destroy(domain->chunker);
    explicit_bzero(domain, sizeof *domain);
    free(domain);
}

static int make_domain(struct cas *cas, uint32_t id, const char *name, struct slice body,
                       void **made)
{
    struct domain_row row;
    int rc = decode_row(body, &row);
    if (rc)
        return rc;
    struct domain *domain = malloc(sizeof *domain);
    if (!domain)
        return fail_memory();
    *domain = (struct domain){id, name, row.config};
    uint64_t cut_seed = 0;
    rc = class_by_id(cas, row.class_id, &domain->storage_class);
    if (!rc && row.config.encrypt)
        rc = derive_keys(cas, row.wrapped_key, domain, &cut_seed);
    if (!rc)
        rc = chunker_create(&row.config.chunking, cut_seed, &domain->chunker);
    if (rc) {
        destroy_domain(domain);
        return rc;
    }
    domain->config.storage_class = domain->storage_class->name;
    *made = domain;
    return 0;
}

static const struct catalog_kind domains = {
    'd', "domain", HAPAX_REASON_NO_DOMAIN, make_domain, destroy_domain,
};

int domain_put_default(struct batch *batch)
{
    struct domain_row row = {.class_id = 1};
    struct buf body = {0};
    int rc = domain_config_resolve(&row.config);
    if (!rc)
        rc = encode_row(&row, &body);
    if (!rc)
        rc = catalog_put(&domains, 1, DEFAULT_DOMAIN, buf_slice(&body), batch);
    buf_free(&body);
    return rc;
}

static int wrap_new_key(struct cas *cas, struct buf *wrapped)
{
    if (!cas->has_key)
        return fail(ENOKEY, "an encrypted domain needs a key: name a file with 64 hex digits");
    uint8_t key[HAPAX_KEY_SIZE];
    cas->runtime->random(cas->runtime, key, sizeof key);
    int rc = seal(cas->runtime, cas->key, WRAP_PURPOSE, SLICE(key, sizeof key), wrapped);
    explicit_bzero(key, sizeof key);
    return rc;
}

int domain_create(struct cas *cas, const char *name, const struct hapax_domain_config *config)
{
    struct domain_row row = {0};
    const struct storage_class *storage_class = NULL;
    struct buf wrapped = {0};
    struct buf body = {0};
    if (config)
        row.config = *config;
    int rc = domain_config_resolve(&row.config);
    if (!rc)
        rc = class_by_name(cas, row.config.storage_class, &storage_class);
    if (!rc && row.config.encrypt)
        rc = wrap_new_key(cas, &wrapped);
    if (!rc) {
        row.class_id = storage_class->id;
        row.wrapped_key = buf_slice(&wrapped);
        rc = encode_row(&row, &body);
    }
    if (!rc)
        rc = catalog_add(cas, &domains, name, buf_slice(&body));
    buf_free(&body);
    buf_free(&wrapped);
    return rc;
}

struct rekey {
    struct cas *cas;
    const char *name;
    const uint8_t *new_key;
};

static int rewrap(void *context, struct slice body, struct buf *changed)
{
    const struct rekey *rekey = context;
    struct domain_row row;
    struct buf wrapped = {0};
    uint8_t key[HAPAX_KEY_SIZE];
    int rc = decode_row(body, &row);
    if (!rc && !row.config.encrypt)
        rc = fail(EINVAL, "domain '%s' is not encrypted", rekey->name);
    if (!rc)
        rc = unwrap_key(rekey->cas, row.wrapped_key, rekey->name, key);
    if (!rc)
        rc = seal(rekey->cas->runtime, rekey->new_key, WRAP_PURPOSE, SLICE(key, sizeof key),
                  &wrapped);
    row.wrapped_key = buf_slice(&wrapped);
    if (!rc)
        rc = encode_row(&row, changed);
    explicit_bzero(key, sizeof key);
    buf_free(&wrapped);
    return rc;
}

int domain_rekey(struct cas *cas, const char *name, const uint8_t new_key[HAPAX_KEY_SIZE])
{
    struct rekey rekey = {cas, name, new_key};
    return catalog_change(cas, &domains, name, rewrap, &rekey);
}

int domain_by_name(struct cas *cas, const char *name, const struct domain **found)
{
    const void *made = NULL;
    int rc = catalog_by_name(cas, &domains, name, &made);
    *found = made;
    return rc;
}

int domain_by_id(struct cas *cas, uint32_t id, const struct domain **found)
{
    const void *made = NULL;
    int rc = catalog_by_id(cas, &domains, id, &made);
    *found = made;
    return rc;
}

struct listing {
    hapax_domain_fn *each;
    void *context;
};

static int list_domain(void *context, const void *made)
{
    const struct listing *listing = context;
    const struct domain *domain = made;
    return listing->each(listing->context, domain->name, &domain->config);
}

int domain_list(struct cas *cas, hapax_domain_fn *each, void *context)
{
    struct listing listing = {each, context};
    return catalog_each(cas, &domains, list_domain, &listing);
}

int domain_check_key(const struct domain *domain)
{
    return key_error(domain->key_status, domain->name);
}

int domain_seal(struct cas *cas, const struct domain *domain, struct slice purpose,
                struct slice plain, struct buf *out)
{
    if (domain->key_status)
        return domain_check_key(domain);
    if (domain->config.encrypt)
        return seal(cas->runtime, domain->seal_key, purpose, plain, out);
    buf_put(out, plain);
    return buf_status(out);
}

int domain_unseal(const struct domain *domain, struct slice purpose, struct slice sealed,
                  struct buf *out)
{
    if (domain->key_status)
        return domain_check_key(domain);
    if (domain->config.encrypt)
        return unseal(domain->seal_key, purpose, sealed, out);
    buf_put(out, sealed);
    return buf_status(out);
}

int domain_blind(const struct domain *domain, uint8_t *digest, size_t size)
{
    if (domain->key_status || !domain->config.encrypt)
        return domain_check_key(domain);
    uint8_t keyed[DIGEST_MAX];
    hash_keyed(domain->fingerprint_key, SLICE(digest, size), keyed);
    if (size > 32)
        hash_keyed(domain->fingerprint_key, SLICE(keyed, 32), keyed + 32);
    memcpy(digest, keyed, size);
    return 0;
}

int domain_fingerprint(const struct domain *domain, const struct slice *chunks, size_t count,
                       struct fingerprint *out)
{
    size_t kept = domain->config.fingerprint_bytes;
    int rc = count ? hash_many(domain->config.hash, chunks, count, out) : 0;
    for (size_t i = 0; !rc && i < count; i++) {
        rc = domain_blind(domain, out[i].bytes, FINGERPRINT_MAX);
        memset(out[i].bytes + kept, 0, FINGERPRINT_MAX - kept);
    }
    return rc;
}
