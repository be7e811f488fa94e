#include "ops/intake.h"

#include "ops/describe.h"
#include "ops/precondition.h"
#include "stored.h"
#include "wire/encoding.h"

enum {
    ENCRYPTED_BYTES = 64 << 10
};

static void release(void *intake)
{
    hapax_writer_close(((struct intake *)intake)->writer);
}

int intake_create(struct request *request, struct intake **intake)
{
    *intake = arena_alloc(&request->arena, sizeof **intake);
    if (!*intake)
        return refuse_memory();
    (*intake)->request = request;
    return arena_adopt(&request->arena, release, *intake);
}

int intake_join_upload(struct intake *intake, uint32_t *part_number)
{
    struct request *request = intake->request;
    struct hapax_attributes attributes = request->place.upload->attributes;
    struct fields beginning = stored_list(&request->arena, attributes, STORED_BEGINNING);
    uint64_t number;
    if (!scan_number(request_parameter(request, "partNumber"), &number) || number < 1 ||
        number > HAPAX_PARTS_MAX)
        return refuse(InvalidArgument, "partNumber must be from 1 to %d.", HAPAX_PARTS_MAX);
    *part_number = (uint32_t)number;
    intake->draft.options = (struct hapax_put_options){.attributes = attributes, .own_etag = true};
    TRY(algorithm_requested(&beginning, &intake->algorithm));
    TRY(draft_wants_verify(request, &intake->draft.options.verify));
    return customer_key_open(request, CUSTOMER_HEADERS, attributes, true, &intake->draft.key);
}

int intake_open(struct intake *intake, uint32_t part_number)
{
    struct request *request = intake->request;
    struct hapax_store *store = request->gateway->store;
    const struct place *place = &request->place;
    const struct draft *draft = &intake->draft;
    hapax_writer_close(intake->writer);
    intake->writer = NULL;
    TRY(summary_begin(draft->key, &intake->summary));
    if (draft->key) {
        intake->encrypted = arena_alloc(&request->arena, ENCRYPTED_BYTES);
        TRY(cipher_create(&request->arena, &intake->cipher));
        TRY(cipher_seek(intake->cipher, draft->key, intake->summary.nonce, 0));
    }
    TRY(arena_check(&request->arena));
    if (part_number)
        return from_library(hapax_part_open(store, &place->name, place->upload->id, part_number,
                                            &draft->options, &intake->writer));
    return from_library(hapax_writer_open(store, &place->name, &draft->options, &intake->writer));
}

unsigned intake_digests(const struct intake *intake)
{
    return (intake->draft.key ? 0 : DIGEST_BIT(HAPAX_CHECKSUM_MD5)) |
           (intake->algorithm ? DIGEST_BIT(intake->algorithm->kind) : 0);
}

int intake_take(void *context, const char *bytes, size_t size)
{
    struct intake *intake = context;
    if (!intake->cipher)
        return from_library(hapax_writer_write(intake->writer, bytes, size));
    for (size_t piece; size; bytes += piece, size -= piece) {
        piece = size < ENCRYPTED_BYTES ? size : ENCRYPTED_BYTES;
        TRY(cipher_apply(intake->cipher, intake->encrypted, bytes, piece));
        TRY(from_library(hapax_writer_write(intake->writer, intake->encrypted, piece)));
    }
    return 0;
}

int intake_commit(struct intake *intake, const struct digests *digests)
{
    struct request *request = intake->request;
    struct summary *summary = &intake->summary;
    /* Under SSE-C an MD5 would tell something of the plain bytes, so the nonce stands in. */
    const uint8_t *tag =
        intake->draft.key ? summary->nonce : digests_value(digests, HAPAX_CHECKSUM_MD5);
    struct hapax_commit commit = {.etag = hex_of(&request->arena, tag, MD5_SIZE)};
    summary->algorithm = intake->algorithm ? intake->algorithm : digests_promised(digests);
    if (summary->algorithm)
        memcpy(summary->value, digests_value(digests, summary->algorithm->kind),
               sizeof summary->value);
    if (!request->place.upload)
        TRY(precondition_of_write(request, &commit.condition));
    TRY(summary_encode(&request->arena, summary, intake->draft.key, &commit.checksum));
    int fault = from_library(hapax_writer_commit(intake->writer, &commit, &intake->result));
    return precondition_outcome(&commit.condition, fault);
}

void intake_describe(const struct intake *intake)
{
    struct request *request = intake->request;
    bool is_part = request->place.upload;
    reply_header(request, "ETag", describe_etag(request, intake->result.etag));
    summary_to_headers(request, &intake->summary, is_part ? NULL : summary_type(&intake->summary));
    describe_encryption(request, intake->draft.options.attributes);
    if (!is_part)
        describe_result(request, &intake->result, intake->draft.options.attributes);
}
