#include "ops/source.h"

int source_open(struct request *request, const struct place *place, const char *prefix,
                struct source **source)
{
    struct source *made = *source = arena_alloc(&request->arena, sizeof *made);
    if (!made)
        return refuse_memory();
    made->arena = &request->arena;
    made->reader = place->reader;
    TRY(customer_key_open(request, prefix, place->object->attributes, true, &made->key));
    return summary_decode(made->arena, place->object->checksum, made->key, &made->summary);
}

static int add_part(void *context, const struct hapax_part *part)
{
    struct source *source = context;
    size_t count = source->part_count;
    struct source_part *parts = arena_extend(source->arena, source->parts, count, sizeof *parts);
    if (!parts)
        return refuse_memory();
    uint64_t offset = count ? parts[count - 1].offset + parts[count - 1].size : 0;
    parts[count] = (struct source_part){part->number, offset, part->size};
    source->parts = parts;
    source->part_count++;
    return summary_decode(source->arena, part->checksum, source->key, &parts[count].summary);
}

int source_load_parts(struct source *source)
{
    const struct hapax_object *object = hapax_reader_object(source->reader);
    if (source->parts)
        return 0;
    int rc = object->parts ? hapax_reader_parts(source->reader, add_part, source) : 0;
    TRY(rc < 0 ? from_library(rc) : rc);
    const struct hapax_part whole = {1, object->size, .checksum = object->checksum};
    return source->parts ? 0 : add_part(source, &whole);
}

/* The command can edit or copy an SSE-C object without knowing of the encryption. What is left then
 * lacks its nonces, and must give an error and not wrong bytes. */
static int prepare_cipher(struct source *source)
{
    const struct hapax_object *object = hapax_reader_object(source->reader);
    TRY(source_load_parts(source));
    bool whole = source->summary.has_nonce;
    for (size_t i = 0; i < source->part_count; i++)
        whole = whole && source->parts[i].summary.has_nonce;
    bool lost_parts = strchr(object->etag, '-') &&
                      !memcmp(source->parts[0].summary.nonce, source->summary.nonce, NONCE_SIZE);
    if (!whole || lost_parts)
        return refuse(InvalidRequest, "This SSE-C object was edited or copied without its key, and "
                                      "cannot be decrypted.");
    return cipher_create(source->arena, &source->cipher);
}

int source_seek(struct source *source, struct byte_range range)
{
    source->offset = source->part_end = range.offset;
    if (source->key)
        TRY(prepare_cipher(source));
    return from_library(hapax_reader_range(source->reader, range.offset, range.length));
}

static int enter_part(struct source *source)
{
    for (size_t i = 0; i < source->part_count; i++) {
        const struct source_part *part = &source->parts[i];
        source->part_end = part->offset + part->size;
        if (source->offset < source->part_end)
            return cipher_seek(source->cipher, source->key, part->summary.nonce,
                               source->offset - part->offset);
    }
    return refuse(InternalError, "The object is longer than its parts.");
}

int source_read(void *context, char *out, size_t size, size_t *got)
{
    struct source *source = context;
    TRY(from_library(hapax_reader_read(source->reader, out, size, got)));
    for (size_t done = 0, piece; source->key && done < *got; done += piece) {
        if (source->offset == source->part_end)
            TRY(enter_part(source));
        uint64_t left = source->part_end - source->offset;
        piece = *got - done < left ? *got - done : (size_t)left;
        TRY(cipher_apply(source->cipher, out + done, out + done, piece));
        source->offset += piece;
    }
    return 0;
}
