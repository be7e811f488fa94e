#include "wire/chunked.h"

#include <stdlib.h>

#include <openssl/evp.h>

#include "wire/scan.h"

enum {
    MAX_LINE = 256,
    MAX_TRAILER_LINES = 16,
    MAX_SIZE_DIGITS = 15
};

enum stage {
    AT_SIZE,
    IN_DATA,
    AFTER_DATA,
    IN_TRAILER
};

struct chunked {
    struct arena *arena;
    struct signer *signer;
    struct sink sink;
    EVP_MD_CTX *hash; /* of this chunk, or of the trailer; if signed */
    enum stage stage;
    uint64_t left; /* of this chunk */
    char signature[MAX_LINE];
    char line[MAX_LINE];
    size_t line_size;
    struct fields trailer;
    unsigned trailer_lines;
    bool has_trailer;
    bool trailer_verified;
};

static void release_hash(void *hash)
{
    EVP_MD_CTX_free(hash);
}

int chunked_begin(struct arena *arena, struct signer *signer, bool has_trailer, struct sink sink,
                  struct chunked **decoder)
{
    struct chunked *made = arena_alloc(arena, sizeof *made);
    if (!made)
        return refuse_memory();
    *made = (struct chunked){arena, signer, sink, .has_trailer = has_trailer};
    if (signer) {
        made->hash = EVP_MD_CTX_new();
        TRY(arena_adopt(arena, release_hash, made->hash));
        if (!made->hash || !EVP_DigestInit_ex(made->hash, EVP_sha256(), NULL))
            return refuse_memory();
    }
    *decoder = made;
    return 0;
}

static int add_to_hash(struct chunked *decoder, const char *bytes, size_t size)
{
    return !decoder->signer || EVP_DigestUpdate(decoder->hash, bytes, size) ? 0 : refuse_memory();
}

static int verify(struct chunked *decoder, bool trailer, const char *signature)
{
    uint8_t digest[SHA256_SIZE];
    if (!decoder->signer)
        return 0;
    if (!EVP_DigestFinal_ex(decoder->hash, digest, NULL) ||
        !EVP_DigestInit_ex(decoder->hash, NULL, NULL))
        return refuse_memory();
    return signer_verify(decoder->signer, trailer, digest, signature);
}

static int take_size_line(struct chunked *decoder, const char *line)
{
    size_t digits = strspn(line, "0123456789abcdefABCDEF");
    const char *signature = after_prefix(line + digits, ";chunk-signature=");
    if (!digits || digits > MAX_SIZE_DIGITS || (decoder->signer ? !signature : line[digits] != 0))
        return refuse(IncompleteBody, "A chunk of the aws-chunked body has a malformed header.");
    if (signature)
        memcpy(decoder->signature, signature, strlen(signature) + 1);
    decoder->left = strtoull(line, NULL, 16);
    decoder->stage = decoder->left ? IN_DATA : IN_TRAILER;
    return decoder->left ? 0 : verify(decoder, false, decoder->signature);
}

static int take_trailer_line(struct chunked *decoder, const char *line)
{
    struct arena *arena = decoder->arena;
    const char *colon = strchr(line, ':');
    if (++decoder->trailer_lines > MAX_TRAILER_LINES)
        return refuse(MalformedTrailerError, "The trailer has too many lines.");
    if (!*line)
        return 0;
    if (!colon || !decoder->has_trailer || decoder->trailer_verified)
        return refuse(MalformedTrailerError, "Unexpected bytes follow the last chunk.");
    const char *name = lowered(arena, trimmed(arena, line, (size_t)(colon - line)));
    const char *value = trimmed(arena, colon + 1, strlen(colon + 1));
    if (decoder->signer && same(name, "x-amz-trailer-signature")) {
        decoder->trailer_verified = true;
        return verify(decoder, true, value);
    }
    fields_add(arena, &decoder->trailer, name, value);
    const char *canonical = arena_format(arena, "%s:%s\n", name, value);
    return add_to_hash(decoder, canonical, strlen(canonical));
}

static int take_line(struct chunked *decoder)
{
    size_t size = decoder->line_size;
    size -= size && decoder->line[size - 1] == '\r';
    decoder->line[size] = '\0';
    decoder->line_size = 0;
    if (decoder->stage == AT_SIZE)
        return take_size_line(decoder, decoder->line);
    if (decoder->stage == IN_TRAILER)
        return take_trailer_line(decoder, decoder->line);
    if (size)
        return refuse(IncompleteBody, "A chunk of the aws-chunked body is longer than it says.");
    decoder->stage = AT_SIZE;
    return verify(decoder, false, decoder->signature);
}

int chunked_feed(struct chunked *decoder, const char *bytes, size_t size)
{
    while (size) {
        size_t used = 1;
        if (decoder->stage == IN_DATA) {
            used = size < decoder->left ? size : (size_t)decoder->left;
            TRY(add_to_hash(decoder, bytes, used));
            TRY(decoder->sink.take(decoder->sink.context, bytes, used));
            decoder->left -= used;
            decoder->stage = decoder->left ? IN_DATA : AFTER_DATA;
        } else if (*bytes == '\n') {
            TRY(take_line(decoder));
        } else if (*bytes && decoder->line_size < MAX_LINE - 1) {
            decoder->line[decoder->line_size++] = *bytes;
        } else {
            return refuse(IncompleteBody, "The body is not in aws-chunked form.");
        }
        bytes += used;
        size -= used;
    }
    return 0;
}

int chunked_end(struct chunked *decoder, struct fields *trailer)
{
    if (decoder->stage != IN_TRAILER)
        return refuse(IncompleteBody, "The aws-chunked body ends before its last chunk.");
    if (decoder->line_size)
        TRY(take_line(decoder));
    if (decoder->signer && decoder->has_trailer && !decoder->trailer_verified)
        return refuse(MalformedTrailerError, "The trailer lacks its signature.");
    *trailer = decoder->trailer;
    return arena_check(decoder->arena);
}
