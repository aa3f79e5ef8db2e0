/* Reading one key of a column. */
#include "api/column.h"

#include "keys/decimals.h"

static uint64_t load_unsigned(const uint8_t *at, size_t width, bool big_endian)
{
    uint64_t word = width == 8 ? vb_load64(at)
                  : width == 4 ? vb_load32(at)
                  : width == 2 ? (uint64_t)(at[0] | at[1] << 8)
                               : at[0];
    return big_endian ? __builtin_bswap64(word) >> (64 - 8 * width) : word;
}

static uint64_t load_signed(const uint8_t *at, size_t width, bool big_endian)
{
    uint64_t sign = UINT64_C(1) << (8 * width - 1);
    return (load_unsigned(at, width, big_endian) ^ sign) - sign;
}

static double from_half(uint64_t bits)
{
    uint64_t exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = exponent == 31 ? (fraction ? __builtin_nan("") : __builtin_inf())
                : exponent == 0  ? (double)fraction * 0x1p-24
                                 : (double)((fraction + 1024) << exponent) * 0x1p-25;
    return bits >> 15 ? -size : size;
}

static double load_float(const uint8_t *at, size_t width, bool big_endian)
{
    uint64_t bits = load_unsigned(at, width, big_endian);
    double wide;
    float narrow;
    memcpy(&wide, &bits, sizeof wide);
    memcpy(&narrow, &bits, sizeof narrow);
    return width == 8 ? wide : width == 4 ? (double)narrow : from_half(bits);
}

static bool load_bit(const uint8_t *bits, size_t index)
{
    return bits[index / 8] >> index % 8 & 1;
}

static vb_item word_item(vb_item_kind kind, uint64_t word)
{
    return (vb_item){.kind = kind, .word = word};
}

static vb_item bytes_item(vb_item_kind kind, const uint8_t *bytes, size_t size)
{
    return (vb_item){.kind = kind, .word = size, .bytes = bytes};
}

static vb_item decimal_item(const vb_column *column, const uint8_t *at)
{
    const uint64_t low = column->width == 16 ? vb_load64(at) : load_signed(at, column->width, false);
    const uint64_t high = column->width == 16 ? vb_load64(at + 8) : 0 - (low >> 63);
    const bool negative = column->layout == VB_SIGNED && high >> 63;
    const vb_wide digits = {negative ? 0 - low : low, negative ? ~high + (low == 0) : high, negative};
    return vb_decimal_item(digits, column->places);
}

static vb_item time_item(vb_clock clock, int64_t count)
{
    if (clock.has_nat && count == INT64_MIN)
        return word_item(VB_ITEM_MISSING, 0);
    int64_t seconds = count / clock.ticks, ticks = count % clock.ticks;
    if (ticks < 0) {
        seconds--;
        ticks += clock.ticks;
    }
    if (__builtin_mul_overflow(seconds, clock.seconds, &seconds) ||
        (clock.tag == VB_DATE && (ticks != 0 || seconds % 86400 != 0)))
        return word_item(VB_ITEM_INVALID, 0);
    return (vb_item){.kind = VB_ITEM_TIME, .tag = clock.tag, .word = (uint64_t)seconds,
                     .more = (uint64_t)(ticks * (INT64_C(1000000000000000000) / clock.ticks))};
}

static vb_item span_item(const uint8_t *heap, int64_t heap_size, uint64_t start, uint64_t end)
{
    if (start == end) /* a column of empty strings may have no heap */
        return bytes_item(VB_ITEM_BYTES, (const uint8_t *)"", 0);
    if (heap == NULL || heap_size < 0 || start > end || end > (uint64_t)heap_size)
        return word_item(VB_ITEM_INVALID, 0);
    return bytes_item(VB_ITEM_BYTES, heap + start, end - start);
}

/* A view is a length, then up to 12 bytes of string, or else a prefix, a heap and an offset. */
static vb_item view_item(const vb_column *column, const uint8_t *view)
{
    uint64_t size = vb_load32(view), heap = vb_load32(view + 8), start = vb_load32(view + 12);
    if (size <= 12)
        return bytes_item(VB_ITEM_BYTES, view + 4, size);
    if (heap >= column->num_heaps)
        return word_item(VB_ITEM_INVALID, 0);
    return span_item(column->heaps[heap], column->heap_sizes[heap], start, start + size);
}

static size_t without_padding(const uint8_t *at, size_t size, size_t unit)
{
    while (size > 0 && load_unsigned(at + size - unit, unit, false) == 0)
        size -= unit;
    return size;
}

static vb_item stored_item(const vb_column *column, size_t index)
{
    index += column->offset;
    if (column->layout == VB_NULLS || (column->validity && !load_bit(column->validity, index)))
        return word_item(VB_ITEM_MISSING, 0);
    if (column->layout == VB_BITS)
        return word_item(VB_ITEM_UNSIGNED, load_bit(column->data, index));

    const uint8_t *at = column->data + (ptrdiff_t)index * column->stride;
    size_t width = column->width;
    if ((column->layout == VB_SIGNED || column->layout == VB_UNSIGNED) &&
        (width == 16 || column->places > 0))
        return decimal_item(column, at);
    switch (column->layout) {
    case VB_SIGNED:
        return word_item(VB_ITEM_SIGNED, load_signed(at, width, column->big_endian));
    case VB_UNSIGNED:
        return word_item(VB_ITEM_UNSIGNED, load_unsigned(at, width, column->big_endian));
    case VB_TICKS:
        return time_item(column->clock, (int64_t)load_signed(at, width, column->big_endian));
    case VB_UUIDS:
        return bytes_item(VB_ITEM_UUID, at, width);
    case VB_FLOATS:
        return (vb_item){.kind = VB_ITEM_FLOAT, .number = load_float(at, width, column->big_endian)};
    case VB_FLAGS:
        return word_item(VB_ITEM_UNSIGNED, *at != 0);
    case VB_FIXED:
        return bytes_item(VB_ITEM_BYTES, at, width);
    case VB_PADDED:
        return bytes_item(VB_ITEM_BYTES, at, without_padding(at, width, 1));
    case VB_UCS4:
        return bytes_item(VB_ITEM_UCS4, at, without_padding(at, width, 4));
    case VB_OFFSETS:
    case VB_SPANS:
        return span_item(column->heap, column->heap_size, load_signed(at, width, false),
                         load_signed(at + width, width, false));
    case VB_VIEWS:
        return view_item(column, at);
    default:
        return word_item(VB_ITEM_INVALID, 0);
    }
}

vb_item vb_column_item(const vb_column *column, size_t index)
{
    for (; index < column->length; column = column->dictionary) {
        vb_item item = stored_item(column, index);
        if (column->dictionary == NULL || item.kind == VB_ITEM_MISSING)
            return item;
        index = item.word;
    }
    return word_item(VB_ITEM_INVALID, 0);
}
