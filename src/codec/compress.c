#include "codec/compress.h"

#include <lz4.h>
#include <stdatomic.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/error.h"
#include "codec/probe.h"

#define SPARES 16
#define SPARE_SIZE_MAX (12 * MIB) /* a larger context is slow to use, so cheap to make again */
#define STRONG_LEVEL 12

/* Contexts that are not in use. Frames and deltas keep theirs apart: their tables differ in size,
 * and zstd clears its tables when they move. */
struct spares {
    _Atomic(void *) slots[SPARES];
};

static struct spares frame_spares, delta_spares, decoder_spares;

static void *take_spare(struct spares *spares)
{
    void *context = NULL;
    for (int i = 0; i < SPARES && !context; i++)
        if (atomic_load_explicit(&spares->slots[i], memory_order_relaxed))
            context = atomic_exchange(&spares->slots[i], NULL);
    return context;
}

static bool keep_spare(struct spares *spares, void *context)
{
    for (int i = 0; i < SPARES; i++) {
        void *empty = NULL;
        if (atomic_compare_exchange_strong(&spares->slots[i], &empty, context))
            return true;
    }
    return false;
}

__attribute__((destructor)) static void free_spares(void)
{
    for (int i = 0; i < SPARES; i++) {
        ZSTD_freeCCtx(take_spare(&frame_spares));
        ZSTD_freeCCtx(take_spare(&delta_spares));
        ZSTD_freeDCtx(take_spare(&decoder_spares));
    }
}

/* zstd clamps a level, and the other values are within its fixed bounds, so none is refused. */
static void configure(ZSTD_CCtx *context, int level, struct slice base, struct slice plain)
{
    ZSTD_CCtx_reset(context, ZSTD_reset_session_and_parameters);
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level);
    ZSTD_CCtx_setParameter(context, ZSTD_c_contentSizeFlag, 0);
    /* zstd's own tables for these sizes are larger, and find little more. A delta is mostly long
     * matches, which the simplest search finds. */
    if (level == 3 && base.size && base.size + plain.size <= 256 * KIB) {
        ZSTD_CCtx_setParameter(context, ZSTD_c_strategy, ZSTD_fast);
        ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, 15);
        ZSTD_CCtx_setParameter(context, ZSTD_c_minMatch, 7);
    } else if (level == 3 && !base.size && plain.size > 128 * KIB && plain.size < 512 * KIB) {
        ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, 15);
        ZSTD_CCtx_setParameter(context, ZSTD_c_chainLog, 14);
        ZSTD_CCtx_setParameter(context, ZSTD_c_minMatch, 5);
    } else if (level >= STRONG_LEVEL && base.size + plain.size > MIB) {
        ZSTD_CCtx_setParameter(context, ZSTD_c_chainLog, 22);
        ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, 21);
    }
}

static int zstd_encode(struct spares *spares, int level, struct slice base, struct slice plain,
                       size_t limit, struct buf *out)
{
    /* zstd wants some room beyond what it ends up using. */
    size_t capacity = min_u64(limit, ZSTD_compressBound(plain.size)) + 64;
    uint8_t *room = buf_reserve(out, capacity);
    if (!room)
        return fail_memory();
    ZSTD_CCtx *context = take_spare(spares);
    if (!context && !(context = ZSTD_createCCtx()))
        return fail_memory();

    configure(context, level, base, plain);
    size_t size = base.size ? ZSTD_CCtx_refPrefix(context, base.data, base.size) : 0;
    if (!ZSTD_isError(size))
        size = ZSTD_compress2(context, room, capacity, plain.data, plain.size);
    if (ZSTD_sizeof_CCtx(context) > SPARE_SIZE_MAX || !keep_spare(spares, context))
        ZSTD_freeCCtx(context);

    ZSTD_ErrorCode code = ZSTD_getErrorCode(size);
    if (code == ZSTD_error_memory_allocation)
        return fail_memory();
    if (code != ZSTD_error_no_error && code != ZSTD_error_dstSize_tooSmall)
        return fail(EIO, "compress: %s", ZSTD_getErrorName(size));
    if (code != ZSTD_error_no_error || size > limit)
        return 0;
    out->size += size;
    return 1;
}

static int zstd_decode(struct slice base, struct slice stored, uint8_t *plain, size_t plain_size)
{
    ZSTD_DCtx *context = take_spare(&decoder_spares);
    if (!context && !(context = ZSTD_createDCtx()))
        return fail_memory();
    ZSTD_DCtx_reset(context, ZSTD_reset_session_and_parameters);
    size_t size = base.size ? ZSTD_DCtx_refPrefix(context, base.data, base.size) : 0;
    if (!ZSTD_isError(size))
        size = ZSTD_decompressDCtx(context, plain, plain_size, stored.data, stored.size);
    if (!keep_spare(&decoder_spares, context))
        ZSTD_freeDCtx(context);

    if (ZSTD_getErrorCode(size) == ZSTD_error_memory_allocation)
        return fail_memory();
    if (ZSTD_isError(size))
        return fail(EBADMSG, "compressed data is damaged: %s", ZSTD_getErrorName(size));
    if (size != plain_size)
        return fail(EBADMSG, "compressed data is damaged: it gives %zu bytes, not %zu", size,
                    plain_size);
    return 0;
}

static int lz4_encode(struct slice plain, size_t limit, struct buf *out)
{
    if (plain.size > LZ4_MAX_INPUT_SIZE)
        return 0;
    uint8_t *room = buf_reserve(out, limit);
    if (!room)
        return fail_memory();
    int size =
        LZ4_compress_default((const char *)plain.data, (char *)room, (int)plain.size, (int)limit);
    out->size += (size_t)size;
    return size > 0;
}

static int lz4_decode(struct slice stored, uint8_t *plain, size_t plain_size)
{
    if (max_u64(stored.size, plain_size) > LZ4_MAX_INPUT_SIZE ||
        LZ4_decompress_safe((const char *)stored.data, (char *)plain, (int)stored.size,
                            (int)plain_size) != (int)plain_size)
        return fail(EBADMSG, "compressed data is damaged");
    return 0;
}

int frame_compress(enum hapax_compression compression, int level, struct slice plain,
                   struct buf *out)
{
    if (compression == HAPAX_COMPRESSION_NONE || plain.size < 2 || looks_incompressible(plain))
        return 0;
    size_t limit = plain.size - plain.size / 128 - 1;
    if (compression == HAPAX_COMPRESSION_LZ4)
        return lz4_encode(plain, limit, out);
    return zstd_encode(&frame_spares, level, NO_BYTES, plain, limit, out);
}

int frame_decompress(enum hapax_compression compression, struct slice stored, uint8_t *plain,
                     size_t plain_size)
{
    if (compression == HAPAX_COMPRESSION_ZSTD)
        return zstd_decode(NO_BYTES, stored, plain, plain_size);
    if (compression == HAPAX_COMPRESSION_LZ4)
        return lz4_decode(stored, plain, plain_size);
    if (compression != HAPAX_COMPRESSION_NONE || stored.size != plain_size)
        return fail(EBADMSG, "a frame is damaged");
    cursor_copy(&CURSOR(stored), plain, plain_size);
    return 0;
}

int delta_encode(int level, struct slice base, struct slice plain, size_t limit, struct buf *out)
{
    return zstd_encode(&delta_spares, level, base, plain, limit, out);
}

int delta_decode(struct slice base, struct slice stored, uint8_t *plain, size_t plain_size)
{
    return zstd_decode(base, stored, plain, plain_size);
}
