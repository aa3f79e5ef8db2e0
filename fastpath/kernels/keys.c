#include "keys.h"

size_t vb_encode_length(uint8_t *out, uint8_t tag, uint64_t length)
{
    out[0] = tag;
    vb_store64(out + 1, length);
    return 9;
}

/* The integer whose magnitude is `top` after `zeros` zero bytes. */
static size_t encode_integer(uint8_t *out, bool negative, uint64_t top, size_t zeros)
{
    size_t size = zeros;
    memset(out + 9, 0, zeros);
    for (; top != 0; top >>= 8)
        out[9 + size++] = (uint8_t)top;
    return vb_encode_length(out, negative ? VB_NEGATIVE : VB_NATURAL, size) + size;
}

size_t vb_encode_signed(uint8_t *out, int64_t value)
{
    return encode_integer(out, value < 0, value < 0 ? 0 - (uint64_t)value : (uint64_t)value, 0);
}

size_t vb_encode_float(uint8_t *out, double value)
{
    int64_t integer;
    if (vb_float_is_signed(value, &integer))
        return vb_encode_signed(out, integer);
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint64_t exponent = bits >> 52 & 0x7ff, fraction = bits & ((UINT64_C(1) << 52) - 1);
    if (exponent == 0x7ff && fraction != 0) {
        out[0] = VB_MISSING;
        return 1;
    }
    if (exponent == 0x7ff || exponent < 1075) /* infinite, or too small to be sure to be whole */
        return vb_encode_length(out, VB_FRACTIONAL, bits);
    uint64_t shift = exponent - 1075, significand = fraction | UINT64_C(1) << 52;
    return encode_integer(out, value < 0, significand << shift % 8, shift / 8);
}

size_t vb_encode_text(uint8_t *out, const uint8_t *text, size_t count, size_t width, bool swap)
{
    size_t size = 0;
    for (size_t i = 0; i < count; i++, text += width) {
        uint32_t point = width == 4 ? vb_load32(text)
                       : width == 2 ? (uint32_t)(text[0] | text[1] << 8)
                                    : text[0];
        if (swap)
            point = __builtin_bswap32(point);
        if (VB_LIKELY(point < 0x80)) {
            out[size++] = (uint8_t)point;
            continue;
        }
        if (point > 0x10ffff)
            return SIZE_MAX;
        unsigned more = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
        out[size++] = (uint8_t)(0xff80u >> more | point >> 6 * more);
        while (more-- > 0)
            out[size++] = (uint8_t)(0x80 | (point >> 6 * more & 63));
    }
    return size;
}

uint64_t vb_digest_tagged(const vb_seeds *seeds, const uint8_t *encoded, size_t size)
{
    return vb_xxh3(encoded, size, seeds->tagged);
}

uint64_t vb_digest_missing(const vb_seeds *seeds)
{
    const uint8_t encoded = VB_MISSING;
    return vb_digest_tagged(seeds, &encoded, 1);
}

uint64_t vb_digest_unsigned(const vb_seeds *seeds, uint64_t value)
{
    if (value <= INT64_MAX)
        return vb_digest_signed(seeds, (int64_t)value);
    uint8_t encoded[VB_MAX_NUMBER];
    return vb_digest_tagged(seeds, encoded, encode_integer(encoded, false, value, 0));
}

uint64_t vb_digest_float(const vb_seeds *seeds, double value)
{
    int64_t integer;
    if (vb_float_is_signed(value, &integer))
        return vb_digest_signed(seeds, integer);
    uint8_t encoded[VB_MAX_NUMBER];
    return vb_digest_tagged(seeds, encoded, vb_encode_float(encoded, value));
}
