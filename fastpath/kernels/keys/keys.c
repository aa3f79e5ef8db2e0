#include "keys/keys.h"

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
        return vb_encode_word(out, VB_FRACTIONAL, bits);
    uint64_t shift = exponent - 1075, significand = fraction | UINT64_C(1) << 52;
    const vb_wide top = {.low = significand << shift % 8};
    const size_t zeros = shift / 8, size = zeros + vb_wide_size(top);
    memset(out + 9, 0, zeros);
    vb_store64(out + 9 + zeros, top.low);
    return vb_encode_word(out, value < 0 ? VB_NEGATIVE : VB_NATURAL, size) + size;
}

/* Copy the ASCII at the start of the next word of text, and say how many code points that was. */
VB_INLINE size_t copy_ascii(uint8_t *out, const uint8_t *text, size_t width)
{
    uint64_t word = vb_load64(text);
    const uint64_t other = word & (width == 1 ? 0x8080808080808080u : 0xff80ff80ff80ff80u);
    if (width == 2) {
        word &= 0x00ff00ff00ff00ffu;
        word = (word | word >> 8) & 0x0000ffff0000ffffu;
        word |= word >> 16;
    }
    vb_store64(out, word);
    return VB_LIKELY(other == 0) ? 8 / width : (size_t)__builtin_ctzll(other) / (8 * width);
}

VB_INLINE size_t encode_text(uint8_t *out, const uint8_t *text, size_t count, size_t width,
                             bool swap)
{
    size_t size = 0;
    for (const uint8_t *end = text + count * width; text < end;) {
        const uint32_t unit = width == 4 ? vb_load32(text)
                            : width == 2 ? (uint32_t)(text[0] | text[1] << 8)
                                         : text[0];
        const uint32_t point = swap ? __builtin_bswap32(unit) : unit;
        if (point < 0x80 && width < 4 && end - text >= 8) {
            const size_t copied = copy_ascii(out + size, text, width);
            size += copied;
            text += copied * width;
            continue;
        }
        if (point > 0x10ffff)
            return SIZE_MAX;
        if (point < 0x80) {
            out[size++] = (uint8_t)point;
        } else {
            const unsigned more = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
            out[size++] = (uint8_t)(0xff80u >> more | point >> 6 * more);
            for (unsigned left = more; left-- > 0;)
                out[size++] = (uint8_t)(0x80 | (point >> 6 * left & 63));
        }
        text += width;
    }
    return size;
}

size_t vb_encode_text(uint8_t *out, const uint8_t *text, size_t count, size_t width, bool swap)
{
    return width == 1   ? encode_text(out, text, count, 1, false)
           : width == 2 ? encode_text(out, text, count, 2, false)
                        : encode_text(out, text, count, 4, swap);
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

uint64_t vb_digest_float(const vb_seeds *seeds, double value)
{
    int64_t integer;
    if (vb_float_is_signed(value, &integer))
        return vb_digest_signed(seeds, integer);
    uint8_t encoded[VB_MAX_NUMBER];
    return vb_digest_tagged(seeds, encoded, vb_encode_float(encoded, value));
}
