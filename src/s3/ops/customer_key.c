#include "ops/customer_key.h"

#include <endian.h>

#include <openssl/crypto.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "digests.h"
#include "stored.h"
#include "wire/encoding.h"

enum {
    KEY_SIZE = 32,
    BLOCK_SIZE = 16
};

/* Keeps apart what is derived from one key and one salt or nonce. */
enum purpose {
    FOR_CHECK = 1,
    FOR_OBJECT,
    FOR_DATA,
    FOR_CHECKSUM
};

struct customer_key {
    uint8_t given[KEY_SIZE];
    uint8_t derived[KEY_SIZE]; /* for this object alone */
};

struct cipher {
    EVP_CIPHER_CTX *context;
};

static int refuse_crypto(void)
{
    return refuse(InternalError, "Encryption failed.");
}

static int derive(const uint8_t key[KEY_SIZE], enum purpose purpose,
                  const uint8_t nonce[NONCE_SIZE], uint8_t out[KEY_SIZE])
{
    uint8_t message[1 + NONCE_SIZE] = {(uint8_t)purpose};
    memcpy(message + 1, nonce, NONCE_SIZE);
    return HMAC(EVP_sha256(), key, KEY_SIZE, message, sizeof message, out, NULL) ? 0
                                                                                 : refuse_crypto();
}

static void wipe(void *key)
{
    OPENSSL_cleanse(key, sizeof(struct customer_key));
}

static const char *header(struct request *request, const char *prefix, const char *suffix)
{
    return request_header(request, arena_format(&request->arena, "%s%s", prefix, suffix));
}

static int read_headers(struct request *request, const char *prefix, struct customer_key **key)
{
    const char *algorithm = header(request, prefix, "algorithm");
    const char *encoded = header(request, prefix, "key");
    const char *md5 = header(request, prefix, "key-md5");
    uint8_t promised[MD5_SIZE];
    uint8_t actual[MD5_SIZE];
    *key = NULL;
    if (!algorithm && !encoded && !md5)
        return arena_check(&request->arena);
    if (!algorithm || !encoded || !md5)
        return refuse(InvalidArgument, "SSE-C needs an algorithm, a key and the key's MD5.");
    if (!same(algorithm, "AES256"))
        return refuse(InvalidEncryptionAlgorithmError, "The algorithm must be AES256.");
    *key = arena_alloc(&request->arena, sizeof **key);
    if (!*key)
        return refuse_memory();
    TRY(arena_adopt(&request->arena, wipe, *key));
    if (!base64_to_bytes(encoded, (*key)->given, KEY_SIZE))
        return refuse(InvalidArgument, "The customer's key is not 32 bytes in Base64.");
    TRY(from_library(hapax_checksum_of(HAPAX_CHECKSUM_MD5, (*key)->given, KEY_SIZE, actual)));
    if (!base64_to_bytes(md5, promised, MD5_SIZE) || CRYPTO_memcmp(promised, actual, MD5_SIZE))
        return refuse(InvalidArgument, "The customer's key does not match its MD5.");
    return 0;
}

int customer_key_create(struct request *request, const struct customer_key **key,
                        const char **stored)
{
    uint8_t record[NONCE_SIZE + KEY_SIZE];
    struct customer_key *made;
    TRY(read_headers(request, CUSTOMER_HEADERS, &made));
    *key = made;
    if (!made)
        return 0;
    if (RAND_bytes(record, NONCE_SIZE) != 1)
        return refuse_crypto();
    TRY(derive(made->given, FOR_CHECK, record, record + NONCE_SIZE));
    *stored = hex_of(&request->arena, record, sizeof record);
    return derive(made->given, FOR_OBJECT, record, made->derived);
}

int customer_key_open(struct request *request, const char *prefix,
                      struct hapax_attributes attributes, bool needed,
                      const struct customer_key **key)
{
    const char *stored = stored_text(attributes, STORED_CUSTOMER_KEY);
    uint8_t record[NONCE_SIZE + KEY_SIZE];
    uint8_t check[KEY_SIZE];
    struct customer_key *made;
    TRY(read_headers(request, prefix, &made));
    *key = made;
    if (!made && stored && needed)
        return refuse(InvalidRequest, "This is encrypted with SSE-C, so its key must be sent.");
    if (!made)
        return 0;
    if (!hex_to_bytes(stored, record, sizeof record))
        return refuse(InvalidRequest, "A key was sent, but this is not encrypted with SSE-C.");
    TRY(derive(made->given, FOR_CHECK, record, check));
    if (CRYPTO_memcmp(check, record + NONCE_SIZE, KEY_SIZE))
        return refuse(InvalidRequest, "This is encrypted under another key.");
    return derive(made->given, FOR_OBJECT, record, made->derived);
}

int customer_key_mask(const struct customer_key *key, const uint8_t nonce[NONCE_SIZE],
                      uint8_t *value, size_t size)
{
    uint8_t mask[KEY_SIZE];
    TRY(derive(key->derived, FOR_CHECKSUM, nonce, mask));
    for (size_t i = 0; i < size; i++)
        value[i] ^= mask[i];
    return 0;
}

static void release_context(void *context)
{
    EVP_CIPHER_CTX_free(context);
}

int cipher_create(struct arena *arena, struct cipher **cipher)
{
    *cipher = arena_alloc(arena, sizeof **cipher);
    if (!*cipher)
        return refuse_memory();
    (*cipher)->context = EVP_CIPHER_CTX_new();
    return (*cipher)->context ? arena_adopt(arena, release_context, (*cipher)->context)
                              : refuse_memory();
}

int cipher_seek(struct cipher *cipher, const struct customer_key *key,
                const uint8_t nonce[NONCE_SIZE], uint64_t offset)
{
    const uint64_t counter[2] = {0, htobe64(offset / BLOCK_SIZE)};
    uint8_t data_key[KEY_SIZE];
    char skipped[BLOCK_SIZE] = {0};
    TRY(derive(key->derived, FOR_DATA, nonce, data_key));
    int ready = EVP_EncryptInit_ex(cipher->context, EVP_aes_256_ctr(), NULL, data_key,
                                   (const unsigned char *)counter);
    OPENSSL_cleanse(data_key, sizeof data_key);
    return ready ? cipher_apply(cipher, skipped, skipped, offset % BLOCK_SIZE) : refuse_crypto();
}

int cipher_apply(struct cipher *cipher, char *out, const char *in, size_t size)
{
    int written;
    if (!EVP_EncryptUpdate(cipher->context, (unsigned char *)out, &written,
                           (const unsigned char *)in, (int)size))
        return refuse_crypto();
    return 0;
}

void describe_encryption(struct request *request, struct hapax_attributes attributes)
{
    reply_header(request, "x-amz-server-side-encryption",
                 stored_text(attributes, STORED_ENCRYPTION));
    if (!stored_text(attributes, STORED_CUSTOMER_KEY))
        return;
    reply_header(request, CUSTOMER_HEADERS "algorithm", "AES256");
    reply_header(request, CUSTOMER_HEADERS "key-MD5",
                 request_header(request, CUSTOMER_HEADERS "key-md5"));
}
