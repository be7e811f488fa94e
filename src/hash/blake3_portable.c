#include "hash/blake3_lanes.h"

#define TARGET
#define WIDTH 1

typedef uint32_t words;

static ALWAYS_INLINE words rotate(words value, int bits)
{
    return value >> bits | value << (32 - bits);
}

static ALWAYS_INLINE words below(words a, words b)
{
    return a < b ? UINT32_MAX : 0;
}

static ALWAYS_INLINE void load_blocks(const uint8_t *const *input, size_t offset, words message[16])
{
    UNROLLED (i, 16)
        message[i] = load_le32(*input + offset + 4 * i);
}

static ALWAYS_INLINE void store_values(const words values[8], uint8_t *const *output)
{
    uint8_t *out = *output;
    UNROLLED (i, 8)
        UNROLLED (byte, 4)
            out[4 * i + byte] = (uint8_t)(values[i] >> 8 * byte);
}

#include "hash/blake3_vector.h"

void blake3_compress_portable(const struct blake3_lanes *lanes)
{
    compress_lanes(lanes);
}
