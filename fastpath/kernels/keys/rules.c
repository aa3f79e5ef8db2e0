#include "keys/rules.h"

#include "keys/decimals.h"

enum { DAY = 86400 }; /* in seconds */
#define SECOND UINT64_C(1000000000000000000) /* in attoseconds */

VB_INLINE bool skip(vb_text *text, uint8_t byte)
{
    return text->at < text->end && *text->at == byte && text->at++;
}

VB_INLINE void expect(vb_text *text, bool holds)
{
    text->failed |= !holds;
}

VB_INLINE bool at_digit(const vb_text *text)
{
    return text->at < text->end && (uint8_t)(*text->at - '0') < 10;
}

/* A number of `least` to `most` digits, which must be below `limit`. */
VB_INLINE int64_t number(vb_text *text, unsigned least, unsigned most, int64_t limit)
{
    int64_t value = 0;
    unsigned count = 0;
    for (; count < most && at_digit(text); count++)
        value = 10 * value + (*text->at++ - '0');
    expect(text, count >= least && value < limit);
    return value;
}

/* A point and digits, if they follow, as attoseconds. */
VB_INLINE uint64_t fraction(vb_text *text)
{
    uint64_t value = 0, unit = SECOND;
    if (skip(text, '.'))
        for (expect(text, at_digit(text)); unit > 1 && at_digit(text);)
            value += (unit /= 10) * (uint64_t)(*text->at++ - '0');
    return value;
}

/* YYYY-MM-DD, as seconds since 1970. */
VB_INLINE int64_t date(vb_text *text)
{
    static const int16_t days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    const int64_t year = number(text, 4, 4, 10000);
    expect(text, skip(text, '-'));
    const int64_t month = number(text, 2, 2, 13);
    expect(text, skip(text, '-') && year > 0 && month > 0);
    if (text->failed)
        return 0;
    const bool leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0));
    const int64_t length = days_before[month] - days_before[month - 1] + (leap & (month == 2));
    const int64_t day = number(text, 2, 2, length + 1), past = year - 1;
    expect(text, day > 0);
    const int64_t new_year = 365 * past + past / 4 - past / 100 + past / 400 - 719162;
    return DAY * (new_year + days_before[month - 1] + (leap & (month > 2)) + day - 1);
}

/* HH:MM, and perhaps seconds and their fraction. */
VB_INLINE int64_t time_of_day(vb_text *text, uint64_t *attoseconds)
{
    int64_t seconds = 3600 * number(text, 2, 2, 24);
    expect(text, skip(text, ':'));
    seconds += 60 * number(text, 2, 2, 60);
    if (skip(text, ':')) {
        seconds += number(text, 2, 2, 60);
        *attoseconds = fraction(text);
    }
    return seconds;
}

/* Z, UTC or an offset, as seconds east of Greenwich. */
VB_INLINE int64_t zone(vb_text *text)
{
    skip(text, ' ');
    if (skip(text, 'U')) {
        expect(text, skip(text, 'T') && skip(text, 'C'));
        return 0;
    }
    if (skip(text, 'Z') || skip(text, 'z'))
        return 0;
    const bool west = skip(text, '-');
    expect(text, west || skip(text, '+'));
    int64_t seconds = 3600 * number(text, 2, 2, 24);
    if (skip(text, ':') || at_digit(text))
        seconds += 60 * number(text, 2, 2, 60);
    return west ? -seconds : seconds;
}

VB_INLINE int64_t duration(vb_text *text, uint64_t *attoseconds)
{
    const bool negative = skip(text, '-');
    const int64_t seconds = number(text, 1, 18, INT64_MAX);
    const uint64_t part = fraction(text);
    *attoseconds = negative && part > 0 ? SECOND - part : part;
    return negative ? -seconds - (part > 0) : seconds;
}

static vb_item parse_time(uint8_t tag, vb_text text)
{
    uint64_t attoseconds = 0;
    int64_t seconds = tag == VB_DURATION ? duration(&text, &attoseconds)
                    : tag == VB_TIME     ? time_of_day(&text, &attoseconds)
                                         : date(&text);
    if (tag == VB_INSTANT || (tag == VB_DATETIME && text.at < text.end)) {
        expect(&text, skip(&text, 'T') || skip(&text, ' ') || skip(&text, 't'));
        seconds += time_of_day(&text, &attoseconds);
    }
    if (tag == VB_INSTANT)
        seconds -= zone(&text);
    return (vb_item){.kind = text.failed || text.at < text.end ? VB_ITEM_INVALID : VB_ITEM_TIME,
                     .tag = tag, .word = (uint64_t)seconds, .more = attoseconds};
}

/* 32 digits, bare or in groups of 8-4-4-4-12, and perhaps in braces. */
static bool parse_uuid(const uint8_t *text, size_t size, uint8_t *out)
{
    uint8_t digits[32];
    if (size == 38 && text[0] == '{' && text[37] == '}')
        text++, size -= 2;
    if (size != 36 || text[8] != '-' || text[13] != '-' || text[18] != '-' || text[23] != '-')
        return size == 32 && vb_unhex(text, 32, out);
    memcpy(digits, text, 8);
    for (size_t group = 0; group < 3; group++)
        memcpy(digits + 8 + 4 * group, text + 9 + 5 * group, 4);
    memcpy(digits + 20, text + 24, 12);
    return vb_unhex(digits, 32, out);
}

vb_item vb_parse_key(vb_rule rule, const uint8_t *text, size_t size, vb_scratch *scratch)
{
    const vb_item invalid = {.kind = VB_ITEM_INVALID};
    uint8_t *const key = scratch->key;
    uint64_t word;
    switch (rule.type) {
    case VB_KEY_TEXT:
        if (vb_needs_unicode(rule, text, size) || (rule.casefold && size > sizeof scratch->key))
            return invalid;
        for (size_t i = 0; rule.casefold && i < size; i++)
            key[i] = vb_lower(text[i]);
        return (vb_item){.kind = VB_ITEM_BYTES, .word = size, .bytes = rule.casefold ? key : text};
    case VB_KEY_INT:
        return vb_parse_integer(text, size, &word) ? (vb_item){.kind = VB_ITEM_SIGNED, .word = word}
                                                   : invalid;
    case VB_KEY_HEX:
        return size <= 2 * sizeof scratch->key && vb_unhex(text, size, key)
                   ? (vb_item){.kind = VB_ITEM_BYTES, .word = size / 2, .bytes = key}
                   : invalid;
    case VB_KEY_UUID:
        return parse_uuid(text, size, key) ? (vb_item){.kind = VB_ITEM_UUID, .bytes = key} : invalid;
    case VB_KEY_DECIMAL:
        return vb_decimal_from_text((const char *)text, size);
    default:
        return parse_time((uint8_t)rule.type, (vb_text){text, text + size, false});
    }
}

vb_item vb_apply_rule(const vb_column *column, vb_item item, vb_scratch *scratch)
{
    vb_rule rule = column->rule;
    while (column->dictionary)
        column = column->dictionary;
    if (item.kind == VB_ITEM_UCS4) {
        const size_t size = item.word > sizeof scratch->utf8 ? SIZE_MAX
            : vb_encode_text(scratch->utf8, item.bytes, item.word / 4, 4, column->big_endian);
        item = (vb_item){.kind = size == SIZE_MAX ? VB_ITEM_INVALID : VB_ITEM_BYTES, .word = size,
                         .bytes = scratch->utf8};
    }
    const bool is_text = column->text || item.tag == VB_TEXT_CELL;
    if (item.kind != VB_ITEM_BYTES || (!is_text && rule.type != VB_KEY_TEXT))
        return item;
    vb_text text = {item.bytes, item.bytes + item.word, false};
    rule.gaps &= is_text;
    vb_trim(rule, &text);
    if (text.at < text.end)
        return vb_parse_key(rule, text.at, (size_t)(text.end - text.at), scratch);
    if (rule.type == VB_KEY_TEXT)
        return (vb_item){.kind = VB_ITEM_BYTES, .bytes = item.bytes};
    return (vb_item){.kind = rule.gaps ? VB_ITEM_MISSING : VB_ITEM_INVALID};
}
