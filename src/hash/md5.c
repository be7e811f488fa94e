#include "hash/md5.h"

#include "base/isa.h"

#define LANES 16
#define BLOCK 64

typedef uint32_t words __attribute__((vector_size(4 * LANES)));

struct lane {
    struct md5 *out; /* NULL while idle */
    const uint8_t *next;
    size_t blocks;
    size_t tail_blocks;
    uint8_t tail[2 * BLOCK]; /* the last bytes, the padding and the length */
};

struct lanes {
    words state[4];
    struct lane lane[LANES];
};

/* RFC 1321's T: the integer part of 2^32 * |sin(i + 1)|. */
static const uint32_t sines[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391,
};

static ALWAYS_INLINE void compress(struct lanes *lanes)
{
    static const int shifts[4][4] = {
        {7, 12, 17, 22},
        {5, 9, 14, 20},
        {4, 11, 16, 23},
        {6, 10, 15, 21},
    };
    static const int first_word[4] = {0, 1, 5, 0};
    static const int word_step[4] = {1, 5, 3, 7};
    words message[16];
    for (int lane = 0; lane < LANES; lane++) {
        const uint8_t *block = lanes->lane[lane].next;
#pragma GCC unroll 16
        for (int i = 0; i < 16; i++)
            message[i][lane] = load_le32(block + 4 * i);
    }
    words a = lanes->state[0], b = lanes->state[1], c = lanes->state[2], d = lanes->state[3];
#pragma GCC unroll 64
    for (int i = 0; i < 64; i++) {
        int round = i / 16;
        int shift = shifts[round][i % 4];
        words sum = a + sines[i] + message[(first_word[round] + word_step[round] * i) % 16];
        if (round == 0)
            sum += d ^ (b & (c ^ d));
        else if (round == 1)
            sum += c ^ (d & (b ^ c));
        else if (round == 2)
            sum += b ^ c ^ d;
        else
            sum += c ^ (b | ~d);
        a = d;
        d = c;
        c = b;
        b += sum << shift | sum >> (32 - shift);
    }
    lanes->state[0] += a;
    lanes->state[1] += b;
    lanes->state[2] += c;
    lanes->state[3] += d;
}

static void compress_portable(struct lanes *lanes)
{
    compress(lanes);
}

#ifdef __x86_64__
static TARGET_AVX2 void compress_avx2(struct lanes *lanes)
{
    compress(lanes);
}

static TARGET_AVX512 void compress_avx512(struct lanes *lanes)
{
    compress(lanes);
}
#endif

static void start_lane(struct lanes *lanes, int index, struct slice message, struct md5 *out)
{
    static const uint32_t initial[4] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476};
    struct lane *lane = &lanes->lane[index];
    size_t rest = message.size % BLOCK;
    uint64_t bits = htole64((uint64_t)message.size * 8);
    *lane = (struct lane){out, .tail_blocks = rest + 1 + sizeof bits > BLOCK ? 2 : 1};
    lane->blocks = message.size / BLOCK + lane->tail_blocks;
    lane->next = message.size < BLOCK ? lane->tail : message.data;
    if (rest)
        memcpy(lane->tail, message.data + message.size - rest, rest);
    lane->tail[rest] = 0x80;
    memcpy(lane->tail + lane->tail_blocks * BLOCK - sizeof bits, &bits, sizeof bits);
    for (int i = 0; i < 4; i++)
        lanes->state[i][index] = initial[i];
}

static void finish_lane(struct lanes *lanes, int index)
{
    struct lane *lane = &lanes->lane[index];
    for (int i = 0; i < 4; i++) {
        uint32_t word = htole32(lanes->state[i][index]);
        memcpy(lane->out->bytes + 4 * i, &word, sizeof word);
    }
    lane->out = NULL;
    lane->next = lane->tail;
}

/* Hashes until some lane is done. False if all were idle. */
static bool run_lanes(struct lanes *lanes)
{
    static void (*const choices[ISA_COUNT])(struct lanes *) = {ISA_CHOICES(compress)};
    void (*chosen)(struct lanes *) = choices[isa_current()];
    size_t steps = SIZE_MAX;
    for (int i = 0; i < LANES; i++)
        steps = lanes->lane[i].out ? min_u64(steps, lanes->lane[i].blocks) : steps;
    if (steps == SIZE_MAX)
        return false;
    while (steps-- > 0) {
        chosen(lanes);
        for (int i = 0; i < LANES; i++) {
            struct lane *lane = &lanes->lane[i];
            if (!lane->out)
                continue;
            lane->next = --lane->blocks == lane->tail_blocks ? lane->tail : lane->next + BLOCK;
            if (!lane->blocks)
                finish_lane(lanes, i);
        }
    }
    return true;
}

static int find_idle_lane(struct lanes *lanes)
{
    for (;; run_lanes(lanes)) {
        for (int i = 0; i < LANES; i++) {
            if (!lanes->lane[i].out)
                return i;
        }
    }
}

void md5_many(const struct slice *messages, size_t count, struct md5 *out)
{
    /* Long ones first, so that short ones fill the other lanes meanwhile. */
    static const size_t bounds[] = {SIZE_MAX, 128 * KIB, 16 * KIB, 0};
    struct lanes lanes = {0};
    for (int i = 0; i < LANES; i++)
        lanes.lane[i].next = lanes.lane[i].tail;
    for (size_t pass = 1; pass < COUNT_OF(bounds); pass++) {
        for (size_t i = 0; i < count; i++) {
            if (messages[i].size >= bounds[pass] && messages[i].size < bounds[pass - 1])
                start_lane(&lanes, find_idle_lane(&lanes), messages[i], &out[i]);
        }
    }
    while (run_lanes(&lanes))
        continue;
}
