#include "keys/decimals.h"

__extension__ typedef unsigned __int128 wide;

vb_item vb_decimal_item(vb_wide value, unsigned places)
{
    wide digits = (wide)value.high << 64 | value.low;
    for (; places > 0 && digits % 10 == 0; places--)
        digits /= 10;
    if (places == 0 && digits <= (wide)INT64_MAX + value.negative)
        return (vb_item){.kind = VB_ITEM_SIGNED,
                         .word = (uint64_t)(value.negative ? 0 - digits : digits)};

    wide odd = digits;
    double unit = value.negative ? -1 : 1;
    unsigned halved = 0;
    for (; halved < places && odd % 5 == 0; halved++, unit /= 2)
        odd /= 5;
    if (places > 0 && halved == places && odd >> 53 == 0)
        return (vb_item){.kind = VB_ITEM_FLOAT, .number = (double)(uint64_t)odd * unit};
    return (vb_item){.kind = VB_ITEM_DECIMAL, .tag = value.negative ? VB_NEGATIVE : VB_NATURAL,
                     .places = (uint8_t)places, .word = (uint64_t)digits,
                     .more = (uint64_t)(digits >> 64)};
}

/* False if `c` is no digit, or the result might not fit. */
static bool append_digit(wide *digits, char c)
{
    if (c < '0' || c > '9' || *digits >= ~(wide)0 / 10)
        return false;
    *digits = *digits * 10 + (unsigned)(c - '0');
    return true;
}

vb_item vb_decimal_from_text(const char *text, size_t size)
{
    const vb_item invalid = {.kind = VB_ITEM_INVALID};
    const bool negative = size > 0 && text[0] == '-';
    const size_t first = negative || (size > 0 && text[0] == '+');
    wide digits = 0, exponent = 0;
    int64_t places = 0;
    size_t at = first;
    bool pointed = false;
    for (; at < size && text[at] != 'E' && text[at] != 'e'; at++) {
        places += pointed;
        if (text[at] == '.' && !pointed)
            pointed = true;
        else if (!append_digit(&digits, text[at]))
            return invalid;
    }
    if (at == first + pointed)
        return invalid;
    if (at++ < size) {
        const bool shrinks = at < size && text[at] == '-';
        at += shrinks || (at < size && text[at] == '+');
        if (at == size || size - at > 3)
            return invalid;
        while (at < size)
            if (!append_digit(&exponent, text[at++]))
                return invalid;
        places += shrinks ? (int64_t)exponent : -(int64_t)exponent;
    }
    for (; places < 0; places++)
        if (!append_digit(&digits, '0'))
            return invalid;
    const vb_wide value = {(uint64_t)digits, (uint64_t)(digits >> 64), negative};
    return places > UINT8_MAX ? invalid : vb_decimal_item(value, (unsigned)places);
}

size_t vb_encode_decimal(uint8_t *out, vb_item item)
{
    if (item.kind == VB_ITEM_SIGNED)
        return vb_encode_signed(out, (int64_t)item.word);
    if (item.kind == VB_ITEM_FLOAT)
        return vb_encode_float(out, item.number);
    const size_t size = item.places > 0 ? vb_encode_word(out, VB_DECIMAL, item.places) : 0;
    const vb_wide digits = {item.word, item.more, item.tag == VB_NEGATIVE};
    return size + vb_encode_wide(out + size, digits);
}

uint64_t vb_digest_decimal(const vb_seeds *seeds, vb_item item)
{
    if (item.kind == VB_ITEM_SIGNED)
        return vb_digest_signed(seeds, (int64_t)item.word);
    if (item.kind == VB_ITEM_DECIMAL && item.places == 0)
        return vb_digest_wide(seeds, (vb_wide){item.word, item.more, item.tag == VB_NEGATIVE});
    uint8_t encoded[VB_MAX_NUMBER];
    return vb_digest_tagged(seeds, encoded, vb_encode_decimal(encoded, item));
}
