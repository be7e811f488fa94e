#include "wire/encoding.h"

#include <ctype.h>
#include <iconv.h>

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "wire/scan.h"

void hex_into(char *out, const void *bytes, size_t size)
{
    for (const uint8_t *byte = bytes; size--; byte++) {
        *out++ = "0123456789abcdef"[*byte >> 4];
        *out++ = "0123456789abcdef"[*byte & 15];
    }
    *out = '\0';
}

const char *hex_of(struct arena *arena, const void *bytes, size_t size)
{
    char *out = arena_alloc(arena, 2 * size + 1);
    if (out)
        hex_into(out, bytes, size);
    return or_else(out, "");
}

/* The value of two hex digits, or -1. */
static int hex_pair(const char *digits)
{
    int high = OPENSSL_hexchar2int((unsigned char)digits[0]);
    int low = high < 0 ? -1 : OPENSSL_hexchar2int((unsigned char)digits[1]);
    return low < 0 ? -1 : high << 4 | low;
}

bool hex_to_bytes(const char *string, void *bytes, size_t size)
{
    if (!string || strlen(string) != 2 * size)
        return false;
    for (size_t i = 0; i < size; i++) {
        int value = hex_pair(string + 2 * i);
        if (value < 0)
            return false;
        ((uint8_t *)bytes)[i] = (uint8_t)value;
    }
    return true;
}

const char *base64_of(struct arena *arena, const void *bytes, size_t size)
{
    char *out = arena_alloc(arena, (size + 2) / 3 * 4 + 1);
    if (out)
        EVP_EncodeBlock((unsigned char *)out, bytes, (int)size);
    return or_else(out, "");
}

/* OpenSSL's decoder neither reports the exact length nor stays within a given one. Returns the
 * number of bytes, or SIZE_MAX. */
static size_t base64_decode(const char *string, uint8_t *out, size_t capacity)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    size_t size = 0;
    unsigned bits = 0;
    unsigned held = 0;
    for (; *string && *string != '='; string++) {
        const char *digit = strchr(digits, *string);
        if (*string == '\r' || *string == '\n')
            continue;
        if (!digit)
            return SIZE_MAX;
        held = (held << 6 | (unsigned)(digit - digits)) & 0xffff;
        bits += 6;
        if (bits < 8)
            continue;
        if (size == capacity)
            return SIZE_MAX;
        bits -= 8;
        out[size++] = (uint8_t)(held >> bits);
    }
    size_t padding = strspn(string, "=");
    bool ends = !string[padding + strspn(string + padding, "\r\n")];
    return ends && bits < 6 && padding == bits / 2 ? size : SIZE_MAX;
}

bool base64_to_bytes(const char *string, void *bytes, size_t size)
{
    return string && base64_decode(string, bytes, size) == size;
}

const char *base64_to_string(struct arena *arena, const char *string)
{
    size_t capacity = strlen(string);
    char *out = arena_alloc(arena, capacity + 1);
    size_t size = out ? base64_decode(string, (uint8_t *)out, capacity) : SIZE_MAX;
    return size != SIZE_MAX && strlen(out) == size ? out : NULL;
}

const char *percent_encoded(struct arena *arena, const char *string, const char *keep)
{
    char *out = arena_alloc(arena, 3 * strlen(string) + 1);
    for (char *at = out; at && *string; string++) {
        unsigned char byte = (unsigned char)*string;
        if (isalnum(byte) || strchr("-._~", byte) || strchr(keep, byte)) {
            *at++ = *string;
            continue;
        }
        *at++ = '%';
        *at++ = "0123456789ABCDEF"[byte >> 4];
        *at++ = "0123456789ABCDEF"[byte & 15];
    }
    return or_else(out, "");
}

const char *percent_decoded(struct arena *arena, const char *string, size_t size,
                            bool plus_is_space)
{
    char *out = arena_alloc(arena, size + 1);
    char *at = out;
    for (size_t i = 0; out && i < size; i++) {
        int byte = (unsigned char)string[i];
        if (byte == '%') {
            byte = size - i > 2 ? hex_pair(string + i + 1) : -1;
            i += 2;
        } else if (byte == '+' && plus_is_space) {
            byte = ' ';
        }
        if (byte <= 0)
            return NULL;
        *at++ = (char)byte;
    }
    return or_else(out, "");
}

size_t utf8_step(const char *string)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)string;
    if (bytes[0] < 0x80)
        return bytes[0] != 0;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t size = 2U + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    uint32_t point = bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point < least[size] || point > 0x10ffff || surrogate ? 0 : size;
}

size_t utf8_count(const char *string)
{
    size_t count = 0;
    for (size_t step; (step = utf8_step(string)); string += step)
        count++;
    return *string ? SIZE_MAX : count;
}

static const char *from_utf16(struct arena *arena, const char *form, const char *bytes,
                              size_t *size)
{
    size_t room = 2 * *size;
    char *out = arena_alloc(arena, room + 1);
    if (!out)
        return NULL;
    iconv_t converter = iconv_open("UTF-8", form);
    if ((intptr_t)converter == -1)
        return NULL;
    char *in = (char *)bytes;
    char *end = out;
    size_t result = iconv(converter, &in, size, &end, &room);
    iconv_close(converter);
    *size = (size_t)(end - out);
    return result == (size_t)-1 ? NULL : out;
}

const char *unicode_document(struct arena *arena, const char *bytes, size_t size)
{
    const char *text;
    if (size >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || !bytes[1]))
        text = from_utf16(arena, "UTF-16LE", bytes, &size);
    else if (size >= 2 && (!memcmp(bytes, "\xfe\xff", 2) || !bytes[0]))
        text = from_utf16(arena, "UTF-16BE", bytes, &size);
    else
        text = arena_copy(arena, bytes, size);
    if (!text || strlen(text) != size || utf8_count(text) == SIZE_MAX)
        return NULL;
    return or_else(after_prefix(text, "\xef\xbb\xbf"), text);
}
