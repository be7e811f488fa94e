#include "object/writer.h"

#include <string.h>

#include "base/reserved.h"
#include "hash/crc.h"
#include "object/fetch.h"
#include "object/spares.h"
#include "object/splice.h"

#define BUFFER_MAX (128 * KIB)

static const uint8_t zeros[16 * KIB];

int writer_create(struct hapax_store *store, const struct writer_kind *kind,
                  const struct hapax_name *name, size_t context_size, struct hapax_writer **writer)
{
    struct hapax_writer *made = *writer = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    made->kind = kind;
    made->scope.store = store;
    made->is_buffered = made->has_crc = true;
    made->context = scope_alloc(&made->scope, context_size);
    if (!name)
        return scope_status(&made->scope);
    made->name.bucket = scope_string(&made->scope, name->bucket);
    made->name.key = scope_string(&made->scope, name->key);

    const struct bucket *bucket;
    int rc = made->scope.failed ? fail_memory() : check_plain_name(name);
    if (rc == 0)
        rc = bucket_cached(&made->scope, name->bucket, &bucket);
    return rc != 0 ? rc : check_key(name->key);
}

int writer_opened(struct hapax_writer **writer, int rc)
{
    if (rc == 0)
        rc = scope_status(&(*writer)->scope);
    if (rc != 0) {
        hapax_writer_close(*writer);
        *writer = NULL;
    }
    return rc;
}

void hapax_writer_close(struct hapax_writer *writer)
{
    if (!writer)
        return;
    cas_writer_close(writer->stream);
    holder_end(&writer->holder);
    hapax_checksum_close(writer->md5);
    if (writer->hasher)
        hasher_destroy(writer->hasher);
    buf_free(&writer->buffer);
    scope_end(&writer->scope);
    free(writer);
}

static bool wants_md5(const struct hapax_writer *writer)
{
    return writer->md5_max && writer->size <= writer->md5_max;
}

static int hash_bytes(struct hapax_writer *writer, struct slice bytes)
{
    int rc = 0;
    if (wants_md5(writer) && !writer->md5)
        rc = hapax_checksum_open(HAPAX_CHECKSUM_MD5, &writer->md5);
    if (rc == 0 && wants_md5(writer))
        rc = hapax_checksum_update(writer->md5, bytes.data, bytes.size);
    return rc == 0 && writer->hasher ? hasher_update(writer->hasher, bytes) : rc;
}

int writer_count(struct hapax_writer *writer, const void *data, uint64_t size)
{
    if (size > HAPAX_SIZE_MAX - writer->size)
        return fail(EFBIG, "an object has at most 1 EiB");
    writer->size += size;
    if (writer->has_crc)
        writer->crc =
            data ? crc64nvme(writer->crc, SLICE(data, size)) : crc64nvme_zeros(writer->crc, size);
    if (data)
        return hash_bytes(writer, SLICE(data, size));
    int rc = 0;
    for (uint64_t at = 0; rc == 0 && at < size && (wants_md5(writer) || writer->hasher);
         at += sizeof zeros)
        rc = hash_bytes(writer, SLICE(zeros, min_u64(sizeof zeros, size - at)));
    return rc;
}

static int start_holder(struct scope *scope, void *context)
{
    struct hapax_writer *writer = context;
    struct entry *where;
    int rc = writer->kind->locate(scope, writer, &where, &writer->placement);
    return rc != 0 ? rc : holder_open(scope->store, where, false, &writer->holder);
}

static int start_stream(struct hapax_writer *writer)
{
    struct hapax_store *store = writer->scope.store;
    int rc = scope_retry(store, start_holder, writer);
    struct write_options options = writer->placement.write;
    options.is_late = writer->is_late;
    if (rc == 0)
        rc = cas_writer_open(store->cas, &options, writer->holder.holder, &writer->stream);
    if (rc == 0 && writer->buffer.size)
        rc = cas_write(writer->stream, buf_slice(&writer->buffer));
    buf_free(&writer->buffer);
    writer->is_buffered = false;
    return rc;
}

static int store_bytes(struct hapax_writer *writer, const void *data, uint64_t size)
{
    if (writer->is_buffered && writer->size <= BUFFER_MAX) {
        uint8_t *room = buf_extend(&writer->buffer, size);
        if (room && data)
            memcpy(room, data, size);
        else if (room)
            memset(room, 0, size);
        return buf_status(&writer->buffer);
    }
    int rc = writer->is_buffered ? start_stream(writer) : 0;
    if (rc != 0)
        return rc;
    return data ? cas_write(writer->stream, SLICE(data, size))
                : cas_write_zeros(writer->stream, size);
}

static int add_bytes(struct hapax_writer *writer, const void *data, uint64_t size)
{
    if (writer->error.code)
        return error_raise(&writer->error);
    if (writer->is_finished)
        return fail(EINVAL, "nothing can be written once the commit has started");
    int rc = size ? writer_count(writer, data, size) : 0;
    if (rc == 0 && size)
        rc = store_bytes(writer, data, size);
    error_keep(&writer->error, rc);
    return rc;
}

int hapax_writer_write(struct hapax_writer *writer, const void *data, size_t size)
{
    return data || !size ? add_bytes(writer, data, size) : fail(EINVAL, "no data to write");
}

int hapax_writer_zeros(struct hapax_writer *writer, uint64_t size)
{
    return add_bytes(writer, NULL, size);
}

int writer_borrow(struct scope *scope, struct hapax_writer *writer, const struct entry *from,
                  uint64_t offset, uint64_t size)
{
    const struct entry *data = entry_data(from);
    int rc = placement_for(scope->store->cas, data->bucket, &data->record.content, false,
                           &writer->placement);
    if (rc != 0 || !size)
        return rc;
    if (size <= TINY_MAX) {
        uint8_t *room = buf_extend(&writer->buffer, size);
        return room ? fetch_range(scope->store, from, offset, size, room) : fail_memory();
    }
    writer->is_buffered = false;
    return fetch_extents(&writer->scope, from, offset, size, &writer->extents);
}

static int finish_writing(struct hapax_writer *writer)
{
    struct scope *scope = &writer->scope;
    uint8_t md5[HAPAX_CHECKSUM_SIZE_MAX];
    int rc = hash_bytes(writer, SLICE(zeros, 0));
    writer->is_finished = true;
    if (rc == 0 && wants_md5(writer))
        rc = hapax_checksum_finish(writer->md5, md5);
    if (rc != 0)
        return rc;
    if (!writer->etag.size)
        writer->etag = wants_md5(writer) ? etag_format(scope, md5, 0)
                                         : etag_opaque(scope, writer->crc, writer->size);
    if (writer->stream) {
        struct buf recipe = {0};
        rc = cas_writer_finish(writer->stream, &recipe, &writer->stored_bytes);
        cas_writer_close(writer->stream);
        writer->stream = NULL;
        struct extent whole = extent_written(&writer->placement, writer->holder.holder,
                                             scope_take(scope, &recipe), writer->size);
        extent_append(scope, &writer->extents, &whole);
    }
    return rc != 0 ? rc : scope_status(scope);
}

static bool is_placed(const struct hapax_writer *writer, struct shard shard,
                      const struct placement *wanted)
{
    const struct placement *has = &writer->placement;
    return writer->holder.holder &&
           shard_compare(holder_shard(writer->holder.holder), shard) == 0 &&
           has->write.domain->id == wanted->write.domain->id &&
           has->storage_class == wanted->storage_class && has->may_share == wanted->may_share;
}

int writer_settle(struct hapax_writer *writer, struct change *change, const struct entry *where,
                  const struct placement *placement)
{
    struct scope *scope = &writer->scope;
    if (!writer->size || is_placed(writer, where->shard, placement)) {
        change_publish(change, &writer->holder);
        return 0;
    }

    struct open_holder holder;
    struct extent whole;
    int rc = holder_open(scope->store, where, writer->is_buffered, &holder);
    if (rc != 0)
        return rc;
    if (writer->is_buffered) {
        writer->extents.count = 0;
        rc = place_bytes(scope, placement, holder.holder, buf_slice(&writer->buffer), &whole,
                         &writer->stored_bytes);
        extent_append(scope, &writer->extents, &whole);
    } else {
        rc = place_extents(scope, &writer->placement, placement, holder.holder, &writer->extents,
                           &writer->stored_bytes);
    }
    holder_end(&writer->holder);
    writer->holder = holder;
    writer->placement = *placement;
    change_publish(change, &writer->holder);
    return rc != 0 ? rc : scope_status(scope);
}

int commit_labels(const struct hapax_commit *commit, struct secret *secret)
{
    if (check_reserved(commit) < 0)
        return -EINVAL;
    if (commit->etag)
        secret->etag = slice_of_text(commit->etag);
    if (commit->checksum)
        secret->checksum = slice_of_text(commit->checksum);
    if (optional_text(commit->checksum).size > HAPAX_CHECKSUM_MAX)
        return fail(EINVAL, "a checksum has at most %d bytes", HAPAX_CHECKSUM_MAX);
    return 0;
}

int writer_content(struct hapax_writer *writer, struct change *change, const struct entry *where,
                   struct slice attributes, struct content *content)
{
    struct secret secret = {writer->etag, NO_BYTES, attributes, buf_slice(&writer->buffer),
                            writer->crc};
    struct placement placement;
    content->size = writer->size;
    content->has_crc = writer->has_crc;
    content->is_tiny = writer->is_buffered && writer->size <= writer->kind->tiny_max;
    int rc = commit_labels(writer->commit, &secret);
    if (rc == 0)
        rc = placement_for(change->scope->store->cas, where->bucket, content, writer->wishes.verify,
                           &placement);
    if (rc == 0)
        rc = secret_close(change->scope, &secret, content);
    if (rc != 0 || content->is_tiny)
        return rc;
    rc = writer_settle(writer, change, where, &placement);
    content->lineage = extents_lineage(&writer->extents);
    return rc != 0 ? rc
                   : manifest_build(change, writer->extents.items, writer->extents.count,
                                    &content->root);
}

int writer_publish(struct hapax_writer *writer, struct change *change, const struct record *record)
{
    /* First, so that nothing can fail once it has landed. */
    record_result(change->scope, record, writer->result);
    if (writer->result)
        writer->result->stored_bytes = writer->stored_bytes;
    return change_commit(change);
}

static int try_publish(struct scope *scope, void *context)
{
    struct hapax_writer *writer = context;
    int rc = writer->kind->publish(scope, writer);
    if (rc != -ESTALE || !writer->is_buffered || scope->attempt >= REDOS_MAX)
        return rc;
    /* gc took the holder, and so the spares too, but the bytes are still here. */
    spares_release(scope->store, 0);
    holder_end(&writer->holder);
    return RETRY;
}

int hapax_writer_commit(struct hapax_writer *writer, const struct hapax_commit *commit,
                        struct hapax_result *result)
{
    static const struct hapax_commit defaults;
    if (writer->error.code)
        return error_raise(&writer->error);
    writer->commit = commit ? commit : &defaults;
    writer->result = result;
    int rc = writer->is_finished ? 0 : finish_writing(writer);
    if (rc == 0)
        rc = scope_retry(writer->scope.store, try_publish, writer);
    if (rc == 0)
        writer->error =
            (struct error){-EINVAL, HAPAX_REASON_NONE, "the write is committed already"};
    else if (rc != -ECANCELED)
        error_keep(&writer->error, rc);
    return rc;
}
