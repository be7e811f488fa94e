#include "chunk/tar.h"

#include <string.h>

#include "chunk/scan.h"

#define DESCRIPTION_MAX MIB /* a longer name or set of pax records is taken for data */
#define MEMBER_SIZE_MAX ((uint64_t)1 << 62)

enum state {
    EXPECT_HEADER,
    SEARCHING, /* outside any archive */
    IN_NAME,
    IN_PAX,
    IN_SPARSE_MAP,
    AT_MEMBER,
    IN_MEMBER,
    IN_PADDING,
};

enum field {
    SIZE_AT = 124,
    SIZE_DIGITS = 12,
    CHECKSUM_AT = 148,
    CHECKSUM_DIGITS = 8,
    TYPE_AT = 156,
    MAGIC_AT = 257,
    HEADER_CONTINUES_AT = 482, /* GNU sparse members */
    MAP_CONTINUES_AT = 504,
};

static bool parse_octal(const uint8_t *field, size_t width, uint64_t *value)
{
    size_t at = 0;
    while (at < width && field[at] == ' ')
        at++;
    for (*value = 0; at < width && field[at] >= '0' && field[at] <= '7'; at++)
        *value = *value * 8 + (field[at] - '0');
    return at == width || field[at] == ' ' || field[at] == 0;
}

static bool parse_size(const uint8_t *header, uint64_t *size)
{
    const uint8_t *field = header + SIZE_AT;
    if (field[0] < 0x80)
        return parse_octal(field, SIZE_DIGITS, size);
    *size = load_u64(field + 4); /* base 256 */
    return load_u32(field) == 0x80000000 && *size <= MEMBER_SIZE_MAX;
}

/* With bias 0x80 the bytes count as signed, as they do for some old programs. */
static uint64_t checksum_of(const uint8_t *header, uint8_t bias)
{
    uint32_t sum = 0;
    for (int at = 0; at < TAR_BLOCK; at++)
        sum += (uint8_t)(header[at] ^ bias);
    for (int at = CHECKSUM_AT; at < CHECKSUM_AT + CHECKSUM_DIGITS; at++)
        sum -= (uint8_t)(header[at] ^ bias);
    return sum + CHECKSUM_DIGITS * ' ' - (TAR_BLOCK - CHECKSUM_DIGITS) * bias;
}

/* A header has a name, so a zero byte never begins one. */
static bool is_header(const uint8_t *block)
{
    uint64_t checksum, size;
    if (block[0] == 0 || !parse_octal(block + CHECKSUM_AT, CHECKSUM_DIGITS, &checksum) ||
        checksum == 0 || !parse_size(block, &size))
        return false;
    return checksum == checksum_of(block, 0) || checksum == checksum_of(block, 0x80);
}

static uint64_t append_digit(uint64_t number, uint8_t digit, uint64_t limit)
{
    return min_u64(number, limit / 10) * 10 + (uint8_t)(digit - '0') % 10;
}

static void pax_take(struct pax_parser *pax, uint8_t byte)
{
    static const char key[] = " size=";
    bool is_digit = byte >= '0' && byte <= '9';
    pax->seen++;
    if (pax->matched == 0 && !pax->other_key && is_digit) {
        pax->length = (uint32_t)append_digit(pax->length, byte, DESCRIPTION_MAX);
    } else if (pax->seen >= pax->length) {
        bool is_size = !pax->other_key && pax->matched == sizeof key - 1;
        *pax = (struct pax_parser){.has_size = is_size || pax->has_size,
                                   .size = is_size ? pax->value : pax->size};
    } else if (pax->matched < sizeof key - 1) {
        pax->other_key |= byte != (uint8_t)key[pax->matched++];
    } else {
        pax->other_key |= !is_digit;
        pax->value = append_digit(pax->value, byte, MEMBER_SIZE_MAX);
    }
}

static void enter(struct tar_scanner *scanner, enum state state, uint64_t size)
{
    scanner->state = size || state == IN_SPARSE_MAP ? (int)state : EXPECT_HEADER;
    scanner->remaining = size;
    scanner->padding = (uint32_t)(-size % TAR_BLOCK);
}

static void take_header(struct tar_scanner *scanner, const uint8_t *header)
{
    uint64_t size;
    (void)parse_size(header, &size);
    uint8_t type = header[TYPE_AT];
    if (type && strchr("xXgLK", type) && size <= DESCRIPTION_MAX) {
        enter(scanner, type == 'x' || type == 'X' ? IN_PAX : IN_NAME, size);
        return;
    }
    if (scanner->pax.has_size)
        size = scanner->pax.size;
    scanner->pax = (struct pax_parser){0};
    if (type >= '1' && type <= '6')
        size = 0; /* links, devices and directories have no data, whatever their size says */
    enter(scanner, type == 'S' && header[HEADER_CONTINUES_AT] ? IN_SPARSE_MAP : AT_MEMBER, size);
}

/* Passes over up to `available` bytes of a member, description or padding. */
static uint64_t take_remaining(struct tar_scanner *scanner, uint64_t available)
{
    uint64_t size = min_u64(available, scanner->remaining);
    scanner->remaining -= size;
    if (scanner->remaining == 0) {
        scanner->state = scanner->padding ? IN_PADDING : EXPECT_HEADER;
        scanner->remaining = scanner->padding;
        scanner->padding = 0;
    }
    return size;
}

/* How many bytes at the front begin no header. Only here must a header have the magic word. */
static size_t search(struct tar_scanner *scanner, struct slice bytes, bool at_end)
{
    const uint32_t magic = load_le32((const uint8_t *)"usta");
    size_t count = bytes.size < TAR_BLOCK ? 0 : bytes.size - TAR_BLOCK + 1;
    for (size_t at = 0; at < count; at++) {
        at += scan_kernels()->find_word(bytes.data + at + MAGIC_AT, count - at, magic);
        if (at < count && is_header(bytes.data + at)) {
            scanner->state = EXPECT_HEADER;
            return at;
        }
    }
    if (at_end)
        return bytes.size;
    return count + scan_kernels()->find_nonzero(bytes.data + count, bytes.size - count);
}

/* Makes the choices that need a look at the next block. False if that must wait for more bytes. */
static bool settle(struct tar_scanner *scanner, struct slice bytes, bool at_end)
{
    bool whole = bytes.size >= TAR_BLOCK;
    bool may_nest = scanner->state == AT_MEMBER && scanner->remaining > TAR_BLOCK;
    if (scanner->state == IN_SPARSE_MAP && !whole) {
        if (at_end)
            scanner->state = SEARCHING;
        return at_end;
    }
    if (scanner->state != EXPECT_HEADER && !may_nest)
        return true;
    if (!whole && !at_end && bytes.data[0] != 0)
        return false;
    /* After an inner archive ends, the search finds the outer one again. */
    if (whole && is_header(bytes.data))
        scanner->state = EXPECT_HEADER;
    else if (!may_nest)
        *scanner = (struct tar_scanner){.state = SEARCHING};
    return true;
}

static bool labels_data(const struct tar_scanner *scanner)
{
    return scanner->state == SEARCHING || scanner->state == AT_MEMBER ||
           scanner->state == IN_MEMBER;
}

static size_t take_header_bytes(struct tar_scanner *scanner, struct slice bytes)
{
    switch (scanner->state) {
    case EXPECT_HEADER:
        take_header(scanner, bytes.data);
        return TAR_BLOCK;
    case IN_SPARSE_MAP:
        if (!bytes.data[MAP_CONTINUES_AT])
            enter(scanner, AT_MEMBER, scanner->remaining);
        return TAR_BLOCK;
    case IN_PAX:
        for (size_t at = 0; at < min_u64(bytes.size, scanner->remaining); at++)
            pax_take(&scanner->pax, bytes.data[at]);
        return take_remaining(scanner, bytes.size);
    default:
        return take_remaining(scanner, bytes.size);
    }
}

struct tar_piece tar_next(struct tar_scanner *scanner, struct slice bytes, bool at_end)
{
    struct tar_piece piece = {0};
    while (piece.size < bytes.size) {
        struct slice rest = slice_after(bytes, piece.size);
        if (!settle(scanner, rest, at_end) || (piece.is_header && labels_data(scanner)))
            break;
        if (!labels_data(scanner)) {
            piece.is_header = true;
            piece.size += take_header_bytes(scanner, rest);
        } else if (scanner->state == SEARCHING) {
            piece.size = search(scanner, rest, at_end);
            if (piece.size || scanner->state == SEARCHING)
                break;
        } else {
            piece.member_size = scanner->state == AT_MEMBER ? scanner->remaining : 0;
            scanner->state = IN_MEMBER;
            piece.size = take_remaining(scanner, rest.size);
            break;
        }
    }
    return piece;
}

uint64_t tar_skip_zeros(struct tar_scanner *scanner, uint64_t size)
{
    if (scanner->state == SEARCHING)
        return size;
    return scanner->state == IN_MEMBER ? take_remaining(scanner, size) : 0;
}
