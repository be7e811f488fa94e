/* Bodies that are decoded as they arrive. The outcome must not depend on where they are cut. */
#include "s3_fuzz.h"
#include "wire/chunked.h"
#include "wire/form.h"

#define SIGNED ";chunk-signature=" ANY_SIGNATURE "\r\n"
#define PART "--b\r\nContent-Disposition: form-data; name="

enum {
    IS_SIGNED = 1,
    HAS_TRAILER = 2
};

/* Writes all that it decodes to out. */
typedef int decode_fn(struct text *out, const char *input, size_t size, size_t step);

static int collect(void *out, const char *bytes, size_t size)
{
    text_append(out, bytes, size);
    return 0;
}

static bool decodes_alike(struct arena *arena, decode_fn *decode, const char *input, size_t size)
{
    struct text whole = {arena}, pieces = {arena};
    bool accepted = passed(decode(&whole, input, size, size));
    REQUIRE(passed(decode(&pieces, input, size, 1 + size % 7)) == accepted);
    if (accepted)
        REQUIRE(slice_equal(SLICE(whole.bytes, whole.size), SLICE(pieces.bytes, pieces.size)));
    return accepted;
}

/* The first byte has the flags. */
static int decode_chunks(struct text *out, const char *input, size_t size, size_t step)
{
    struct signer signer = {"20130524T000000Z", "scope", .previous = ANY_SIGNATURE};
    struct fields trailer = {0};
    struct chunked *decoder;
    TRY(chunked_begin(out->arena, *input & IS_SIGNED ? &signer : NULL, *input & HAS_TRAILER,
                      (struct sink){collect, out}, &decoder));
    for (size_t at = 1; at < size; at += step)
        TRY(chunked_feed(decoder, input + at, min_u64(step, size - at)));
    TRY(chunked_end(decoder, &trailer));
    REQUIRE(out->size < size && (!trailer.count || (*input & HAS_TRAILER)));
    text_add(out, fields_query(out->arena, &trailer));
    return 0;
}

static bool check_chunks(struct arena *arena, const char *input, size_t size)
{
    struct text body = {arena}, out = {arena};
    if (!size)
        return false;
    text_format(&body, "0%zx\r\n", size);
    text_append(&body, input, size);
    text_add(&body, "\r\n0\r\n\r\n");
    REQUIRE(decode_chunks(&out, body.bytes, body.size, 100) == 0);
    REQUIRE(slice_equal(SLICE(out.bytes, out.size), SLICE(input, size)));
    return decodes_alike(arena, decode_chunks, input, size);
}

IN_ARENA(run_chunks, check_chunks)

static void seed_chunks(void)
{
    add_text_seed("13" SIGNED "abc\r\n0" SIGNED "\r\n");
    add_text_seed("23\r\nabc\r\n2\r\nde\r\n0\r\nx-amz-checksum-crc32: AA==\r\n\r\n");
    add_text_seed("33" SIGNED "abc\r\n0" SIGNED "x-amz-checksum-crc32:AA==\r\n"
                  "x-amz-trailer-signature:" ANY_SIGNATURE "\r\n\r\n");
}

static int note_file(void *context, struct fields *fields, const char *file_name)
{
    struct text *out = context;
    struct claim claim;
    REQUIRE(!out->size);
    text_format(out, "%s|%s|", fields_query(out->arena, fields), or_else(file_name, ""));
    TRY(claim_parse_form(out->arena, fields, &claim));
    return claim.version
               ? claim_verify_form(out->arena, &claim, "secret", fields_get(fields, "policy"))
               : 0;
}

/* The first line is the content type. */
static int decode_form(struct text *out, const char *input, size_t size, size_t step)
{
    size_t type_size = strcspn(input, "\n");
    struct form *form;
    TRY(form_begin(out->arena, arena_copy(out->arena, input, type_size), note_file,
                   (struct sink){collect, out}, &form));
    for (size_t at = type_size + 1; at < size; at += step)
        TRY(form_feed(form, input + at, min_u64(step, size - at)));
    TRY(form_end(form));
    REQUIRE(out->size);
    return 0;
}

static bool check_form(struct arena *arena, const char *input, size_t size)
{
    return decodes_alike(arena, decode_form, input, size);
}

IN_ARENA(run_form, check_form)

static void seed_form(void)
{
    add_text_seed("multipart/form-data; boundary=b\n" PART "\"Key\"\r\n\r\nk\r\n" PART
                  "file; filename=\"a\"\r\nContent-Type: a/b\r\n\r\none\r\n--\r\n--b--\r\n");
    add_text_seed("multipart/form-data; boundary=\"b\"\n" PART "policy\r\n\r\ne30=\r\n" PART
                  "x-amz-algorithm\r\n\r\nAWS4-HMAC-SHA256\r\n" PART
                  "x-amz-date\r\n\r\n20130524T000000Z\r\n" PART
                  "x-amz-credential\r\n\r\nkey/20130524/us-east-1/s3/aws4_request\r\n" PART
                  "x-amz-signature\r\n\r\n" ANY_SIGNATURE "\r\n" PART "file\r\n\r\ndata\r\n" PART
                  "submit\r\n\r\nlate\r\n--b--\r\n");
}

const struct fuzz_target s3_body_targets[] = {
    {"aws-chunked", run_chunks, seed_chunks},
    {"post-form", run_form, seed_form},
    {0},
};
