/* Writing, copying and listing the parts of an upload. */
#include "base/reserved.h"
#include "object/fetch.h"
#include "object/upload.h"
#include "object/writer.h"

#define PARTS_A_PAGE 1000
#define EARLY_PARTS 4 /* 20 MiB or more, by S3's rules */

struct part_address {
    const char *id;
    uint32_t number;
};

struct part_request {
    const struct hapax_name *name;
    struct part_address address;
    const struct hapax_name *from;
    uint64_t offset, length;
    const struct hapax_condition *source;
    struct hapax_result *result;
    hapax_part_fn *each;
    void *context;
    int stopped; /* what the callback returned */
};

static int locate_part(struct scope *scope, struct hapax_writer *writer, struct entry **where,
                       struct placement *placement)
{
    const struct part_address *address = writer->context;
    int rc = upload_find(scope, &writer->name, address->id, where);
    return rc != 0 ? rc
                   : placement_for(scope->store->cas, (*where)->bucket, &(*where)->record.content,
                                   writer->wishes.verify, placement);
}

static int publish_part(struct scope *scope, struct hapax_writer *writer)
{
    const struct part_address *address = writer->context;
    struct entry *upload, *old;
    uint8_t number[4];
    store_u32(number, address->number);
    int rc = upload_find(scope, &writer->name, address->id, &upload);
    if (rc != 0)
        return rc;
    struct slice suffix = scope_join(scope, row_suffix(upload->row_key), SLICE(number, 4));
    struct change *change = change_begin(scope, upload);
    rc = change ? entry_read(scope, upload, row_key(scope, ROW_PART, upload->key, suffix), &old)
                : fail_memory();
    if (rc != 0)
        return rc;
    struct record record = {.version = upload->record.version,
                            .mtime_ms = store_now(scope->store),
                            .content = upload->record.content};
    rc = writer_content(writer, change, upload, NO_BYTES, &record.content);
    if (rc != 0)
        return rc;
    batch_guard_present(change->batch, upload->row_key);
    change->has_revision = true; /* as good as: no part goes while its upload is there */
    change_put(change, old, &record, LOSS_POSSIBLE);
    return writer_publish(writer, change, &record);
}

static const struct writer_kind part_kind = {0, locate_part, publish_part};

static int check_upload(struct scope *scope, void *context)
{
    struct placement placement;
    struct entry *upload;
    return locate_part(scope, context, &upload, &placement);
}

int hapax_part_open(struct hapax_store *store, const struct hapax_name *name, const char *id,
                    uint32_t number, const struct hapax_put_options *options,
                    struct hapax_writer **writer)
{
    *writer = NULL;
    if (check_reserved(options) < 0)
        return -EINVAL;
    if (number < 1 || number > HAPAX_PARTS_MAX)
        return fail_because(EINVAL, HAPAX_REASON_BAD_PART_NUMBER,
                            "a part's number lies between 1 and %d", HAPAX_PARTS_MAX);
    int rc = writer_create(store, &part_kind, name, sizeof(struct part_address), writer);
    if (rc == 0) {
        struct hapax_writer *made = *writer;
        *(struct part_address *)made->context =
            (struct part_address){scope_string(&made->scope, id), number};
        made->is_late = number > EARLY_PARTS;
        made->wishes.verify = options && options->verify;
        made->md5_max = options && options->own_etag ? 0 : UINT64_MAX;
        rc = made->scope.failed ? fail_memory() : scope_retry(store, check_upload, made);
    }
    return writer_opened(writer, rc);
}

static int count_range(struct scope *scope, struct hapax_writer *writer, const struct entry *from,
                       uint64_t offset, uint64_t size)
{
    uint8_t *window = scope_alloc(scope, min_u64(size, READ_WINDOW));
    int rc = window ? 0 : fail_memory();
    for (uint64_t done = 0; rc == 0 && done < size; done += READ_WINDOW) {
        size_t step = min_u64(READ_WINDOW, size - done);
        rc = fetch_range(scope->store, from, offset + done, step, window);
        if (rc == 0)
            rc = writer_count(writer, window, step);
    }
    return rc;
}

static int copy_part(struct scope *scope, void *context)
{
    const struct part_request *request = context;
    uint64_t size = request->length;
    struct hapax_writer *writer;
    struct entry *from;
    int rc = entry_find(scope, request->from, 0, &from);
    if (rc == 0 && request->source)
        rc = check_condition(scope, from, request->source);
    if (rc == 0)
        rc = check_range(entry_data(from)->record.content.size, request->offset, &size);
    if (rc == 0 && request->length != HAPAX_TO_END && size < request->length)
        return fail_because(ERANGE, HAPAX_REASON_BAD_RANGE,
                            "the range ends past the end of '%s/%.*s'", NAME_OF(from));
    if (rc == 0)
        rc = hapax_part_open(scope->store, request->name, request->address.id,
                             request->address.number, NULL, &writer);
    if (rc != 0)
        return rc;
    rc = count_range(scope, writer, from, request->offset, size);
    if (rc == 0)
        rc = writer_borrow(scope, writer, from, request->offset, size);
    if (rc == 0)
        rc = hapax_writer_commit(writer, NULL, request->result);
    hapax_writer_close(writer);
    return entry_explain_write(scope, from, rc);
}

int hapax_part_copy(struct hapax_store *store, const struct hapax_name *name, const char *id,
                    uint32_t number, const struct hapax_name *from, uint64_t offset,
                    uint64_t length, const struct hapax_condition *source,
                    struct hapax_result *result)
{
    struct part_request request = {name, {id, number}, from, offset, length, source, result};
    return scope_retry(store, copy_part, &request);
}

/* Shows a page of parts from behind address.number. 1 while there may be more. */
static int list_parts(struct scope *scope, void *context)
{
    struct part_request *request = context;
    entry_list parts = {0};
    struct entry *upload;
    int rc = upload_find(scope, request->name, request->address.id, &upload);
    if (rc == 0)
        rc = upload_parts(scope, upload, request->address.number, PARTS_A_PAGE, &parts);
    for (size_t i = 0; rc == 0 && !request->stopped && i < parts.count; i++) {
        struct hapax_part part;
        rc = part_describe(scope, parts.items[i], &part);
        if (rc == 0)
            request->stopped = request->each(request->context, &part);
        request->address.number = part.number;
    }
    return rc != 0 ? rc : !request->stopped && parts.count >= PARTS_A_PAGE;
}

int hapax_part_list(struct hapax_store *store, const struct hapax_name *name, const char *id,
                    uint32_t after, hapax_part_fn *each, void *context)
{
    struct part_request request = {name, {id, after}, .each = each, .context = context};
    int rc = 1;
    while (rc == 1)
        rc = scope_retry(store, list_parts, &request);
    return rc < 0 ? rc : request.stopped;
}
