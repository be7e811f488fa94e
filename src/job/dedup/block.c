/* The encoding of a slab's blocks: a format byte, records, and a CRC-32C of all that. */
#include <string.h>

#include "hash/crc.h"
#include "job/dedup/slab.h"

#define BLOCK_FORMAT 1
#define BLOCK_CRC_SIZE 4

enum slab_record_flag {
    IS_INLINE = 1,
    HAS_NAME = 2,
    HAS_DIGEST = 4,
    SLAB_RECORD_FLAGS = 7,
};

void block_add(struct buf *block, const struct slab_record *record)
{
    if (!block->size)
        buf_put_u8(block, BLOCK_FORMAT);
    uint8_t *head = buf_extend(block, 17);
    if (!head)
        return;
    head[0] = (record->is_inline ? IS_INLINE : 0) | (record->key.size ? HAS_NAME : 0) |
              (record->digest.size ? HAS_DIGEST : 0);
    store_u64(head + 1, record->tag);
    store_u64(head + 9, record->lineage);
    buf_put_varint(block, record->size);
    if (record->key.size) {
        buf_put_varint(block, record->table);
        version_encode(record->version, block);
        buf_put_sized(block, record->key);
    }
    if (record->digest.size)
        buf_put(block, record->digest);
}

void block_seal(struct buf *block)
{
    buf_put_u32(block, crc32c(0, buf_slice(block)));
}

static void decode_record(struct cursor *in, struct slab_record *record)
{
    uint8_t flags = cursor_u8(in);
    *record = (struct slab_record){.is_inline = flags & IS_INLINE};
    record->tag = cursor_u64(in);
    record->lineage = cursor_u64(in);
    record->size = cursor_varint_max(in, HAPAX_SIZE_MAX);
    if (flags & HAS_NAME) {
        record->table = (uint32_t)cursor_varint_max(in, UINT32_MAX);
        record->version = version_decode(in);
        record->key = cursor_take(in, cursor_varint_max(in, HAPAX_KEY_MAX));
        in->failed |= !record->key.size || memchr(record->key.data, 0, record->key.size);
    }
    if (flags & HAS_DIGEST)
        record->digest = cursor_take(in, CONTENT_DIGEST_SIZE);
    in->failed |= flags > SLAB_RECORD_FLAGS;
}

int block_each(struct slice block, slab_record_fn *each, void *context)
{
    size_t size = block.size - min_u64(block.size, BLOCK_CRC_SIZE);
    struct cursor in = CURSOR(SLICE(block.data, size));
    in.failed = !size || load_u32(block.data + size) != crc32c(0, in.rest) ||
                cursor_u8(&in) != BLOCK_FORMAT;
    while (in.rest.size && !in.failed) {
        struct slab_record record;
        decode_record(&in, &record);
        int rc = in.failed ? 0 : each(context, &record);
        if (rc)
            return rc;
    }
    return cursor_finish(&in, "a block of a dedup slab");
}
