/* The key rules of spec/key_rules.md, for the usual spellings in ASCII. Python takes the rest. */
#pragma once
#include "keys/keys.h"

VB_INLINE bool vb_is_blank(uint8_t byte)
{
    return (byte == ' ') | (byte == '\t');
}

VB_INLINE bool vb_is_white(uint8_t byte)
{
    return byte <= ' ' && (byte >= 0x1c || (byte >= '\t' && byte <= '\r'));
}

VB_INLINE uint8_t vb_lower(uint8_t byte)
{
    return (uint8_t)(byte | ((uint8_t)(byte - 'A') < 26) << 5);
}

/* The value of a hexadecimal digit, or 16. */
VB_INLINE uint8_t vb_hex_digit(uint8_t byte)
{
    const uint8_t digit = (uint8_t)(byte - '0'), letter = (uint8_t)((byte | 0x20) - 'a');
    return digit < 10 ? digit : letter < 6 ? (uint8_t)(letter + 10) : 16;
}

/* A cell of text, from `at` to `end`. Reading it moves `at`. */
typedef struct {
    const uint8_t *at, *end;
    bool failed; /* something was not as expected, so what was read means nothing */
} vb_text;

/* Drop the white space that `rule` drops, and all of a blank cell if it has `gaps`. */
VB_INLINE void vb_trim(vb_rule rule, vb_text *text)
{
    if (rule.strip || rule.type != VB_KEY_TEXT) {
        while (text->at < text->end && vb_is_white(*text->at))
            text->at++;
        while (text->at < text->end && vb_is_white(text->end[-1]))
            text->end--;
    } else if (rule.gaps && text->at < text->end && vb_is_blank(*text->at)) {
        const uint8_t *first = text->at;
        while (first < text->end && vb_is_blank(*first))
            first++;
        text->end = first < text->end ? text->end : text->at;
    }
}

VB_INLINE bool vb_is_ascii(const uint8_t *text, size_t size)
{
    uint64_t seen = 0;
    if (size < 8) {
        for (size_t i = 0; i < size; i++)
            seen |= text[i];
    } else {
        for (size_t i = 0; i < size - 8; i += 8)
            seen |= vb_load64(text + i);
        seen |= vb_load64(text + size - 8);
    }
    return (seen & 0x8080808080808080u) == 0;
}

/* Whether the steps of `rule` need Unicode's tables for this trimmed text, which is not empty. */
VB_INLINE bool vb_needs_unicode(vb_rule rule, const uint8_t *text, size_t size)
{
    return rule.casefold || rule.compose ? !vb_is_ascii(text, size)
                                         : rule.strip && (text[0] | text[size - 1]) >= 0x80;
}

/* A sign and digits, of a signed 64-bit integer; then, below 2^53, perhaps a point and zeros. */
VB_INLINE bool vb_parse_integer(const uint8_t *text, size_t size, uint64_t *key)
{
    const bool negative = text[0] == '-';
    const size_t start = negative || text[0] == '+', limit = vb_min(size, start + 19);
    uint64_t value = 0;
    size_t at = start;
    for (; at < limit && (uint8_t)(text[at] - '0') < 10; at++)
        value = 10 * value + (uint8_t)(text[at] - '0');
    if (at == start || value > INT64_MAX)
        return false;
    if (at < size && text[at] == '.' && value < UINT64_C(1) << 53)
        for (at++; at < size && text[at] == '0';)
            at++;
    *key = negative ? -value : value;
    return at == size;
}

VB_INLINE bool vb_unhex(const uint8_t *restrict text, size_t size, uint8_t *restrict out)
{
    uint8_t seen = 0;
    for (size_t i = 0; i < size / 2; i++) {
        const uint8_t high = vb_hex_digit(text[2 * i]), low = vb_hex_digit(text[2 * i + 1]);
        out[i] = (uint8_t)(high << 4 | low);
        seen |= high | low;
    }
    return size % 2 == 0 && seen < 16;
}

/* Room for the bytes of a key that a rule has made, which its item then points to. */
typedef struct {
    uint8_t utf8[VB_MAX_ENCODED], key[VB_MAX_ENCODED];
} vb_scratch;

/* The key of trimmed text that is not empty, or an invalid item to leave it to Python. */
vb_item vb_parse_key(vb_rule rule, const uint8_t *text, size_t size, vb_scratch *scratch);

/* The key that a column's rule makes of one of its items. */
vb_item vb_apply_rule(const vb_column *column, vb_item item, vb_scratch *scratch);

VB_INLINE vb_item vb_key_item(const vb_column *column, size_t index, vb_scratch *scratch)
{
    return column->rule.type == VB_KEY_ANY
               ? vb_column_item(column, index)
               : vb_apply_rule(column, vb_column_item(column, index), scratch);
}
