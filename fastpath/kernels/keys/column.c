/* Reading the keys of a column, and writing their encodings. */
#include "api/column.h"

#include "keys/decimals.h"
#include "keys/rules.h"

VB_INLINE uint64_t load_unsigned(const uint8_t *at, size_t width, bool big_endian)
{
    uint64_t word = width == 8 ? vb_load64(at)
                  : width == 4 ? vb_load32(at)
                  : width == 2 ? (uint64_t)(at[0] | at[1] << 8)
                               : at[0];
    return big_endian ? __builtin_bswap64(word) >> (64 - 8 * width) : word;
}

VB_INLINE uint64_t load_signed(const uint8_t *at, size_t width, bool big_endian)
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

VB_INLINE vb_item span_item(const uint8_t *heap, int64_t heap_size, uint64_t start, uint64_t end)
{
    if (start == end) /* a column of empty strings may have no heap */
        return bytes_item(VB_ITEM_BYTES, (const uint8_t *)"", 0);
    if (heap == NULL || heap_size < 0 || start > end || end > (uint64_t)heap_size)
        return word_item(VB_ITEM_INVALID, 0);
    return bytes_item(VB_ITEM_BYTES, heap + start, end - start);
}

/* A view is a length, then up to 12 bytes of string, or else a prefix, a heap and an offset. */
VB_INLINE vb_item view_item(const vb_column *column, const uint8_t *view)
{
    uint64_t size = vb_load32(view), heap = vb_load32(view + 8), start = vb_load32(view + 12);
    if (size <= 12)
        return bytes_item(VB_ITEM_BYTES, view + 4, size);
    if (heap >= column->num_heaps)
        return word_item(VB_ITEM_INVALID, 0);
    return span_item(column->heaps[heap], column->heap_sizes[heap], start, start + size);
}

/* Strings and 64-bit integers are taken out of their encodings, as they have other digests. */
VB_INLINE vb_item decoded_item(const uint8_t *encoded, size_t size)
{
    int64_t integer;
    if (size == 0)
        return word_item(VB_ITEM_INVALID, 0);
    const uint8_t tag = encoded[0];
    if (tag == VB_STRING || tag == VB_TEXT_CELL)
        return (vb_item){.kind = VB_ITEM_BYTES, .tag = tag, .word = size - 9, .bytes = encoded + 9};
    if ((tag == VB_NATURAL || tag == VB_NEGATIVE) && size <= 17) {
        const uint64_t low = size == 17 ? vb_load64(encoded + 9) : vb_sip_tail(encoded + 9, size - 9);
        if (vb_wide_is_signed((vb_wide){low, 0, tag == VB_NEGATIVE}, &integer))
            return word_item(VB_ITEM_SIGNED, (uint64_t)integer);
    }
    return bytes_item(VB_ITEM_ENCODED, encoded, size);
}

static size_t without_padding(const uint8_t *at, size_t size, size_t unit)
{
    while (size > 0 && load_unsigned(at + size - unit, unit, false) == 0)
        size -= unit;
    return size;
}

VB_INLINE vb_item stored_item(const vb_column *column, size_t index)
{
    index += column->offset;
    if (column->layout == VB_NULLS || (column->validity && !load_bit(column->validity, index)))
        return word_item(VB_ITEM_MISSING, 0);
    if (column->layout == VB_ROWS) /* which no item can hold */
        return word_item(VB_ITEM_INVALID, 0);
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
    case VB_ENCODED:
        return decoded_item(column->heap + vb_load64(at), vb_load64(at + 8) - vb_load64(at));
    case VB_VIEWS:
        return view_item(column, at);
    default:
        return word_item(VB_ITEM_INVALID, 0);
    }
}

vb_item vb_column_item(const vb_column *column, size_t index)
{
    if (index >= column->length)
        return word_item(VB_ITEM_INVALID, 0);
    if (column->dictionary == NULL)
        return stored_item(column, index);
    const vb_item entry = stored_item(column, index);
    return entry.kind == VB_ITEM_MISSING ? entry : vb_column_item(column->dictionary, entry.word);
}

/* `memcpy`, without the call for the short strings that most cells are. Returns `size`. */
VB_INLINE size_t copy_bytes(uint8_t *out, const uint8_t *bytes, size_t size)
{
    if (size >= 8 && size <= 16) {
        vb_store64(out, vb_load64(bytes));
        vb_store64(out + size - 8, vb_load64(bytes + size - 8));
    } else {
        memcpy(out, bytes, size);
    }
    return size;
}

/* Write the encoding of a column's key, and return its size; or 0, to leave it to Python. */
VB_INLINE size_t encode_item(const vb_column *column, vb_item item, uint8_t *out, size_t room)
{
    size_t size;
    switch (item.kind) {
    case VB_ITEM_MISSING:
        out[0] = VB_MISSING;
        return 1;
    case VB_ITEM_UNSIGNED:
        return vb_encode_wide(out, (vb_wide){.low = item.word});
    case VB_ITEM_SIGNED:
        return vb_encode_signed(out, (int64_t)item.word);
    case VB_ITEM_FLOAT:
    case VB_ITEM_DECIMAL:
        return vb_encode_decimal(out, item);
    case VB_ITEM_BYTES:
        if (item.word > room - 9)
            return 0;
        return vb_encode_word(out, VB_STRING, item.word) + copy_bytes(out + 9, item.bytes, item.word);
    case VB_ITEM_UCS4:
        if (item.word > room - 9)
            return 0;
        size = vb_encode_text(out + 9, item.bytes, item.word / 4, 4, column->big_endian);
        return size == SIZE_MAX ? 0 : vb_encode_word(out, VB_STRING, size) + size;
    case VB_ITEM_UUID:
        out[0] = VB_UUID;
        memcpy(out + 1, item.bytes, 16);
        return 17;
    case VB_ITEM_ENCODED:
        return item.word > room ? 0 : copy_bytes(out, item.bytes, item.word);
    case VB_ITEM_TIME:
        return vb_encode_time(out, item.tag, (int64_t)item.word, item.more);
    default:
        return 0;
    }
}

/* `vb_encode_keys` for a column of cells. `direct` says that it has no dictionary and no rule. */
VB_INLINE size_t encode_cells(const vb_column *column, bool direct, size_t start, size_t n,
                              vb_encodings out)
{
    vb_scratch scratch;
    const vb_column *entries = !direct && column->dictionary ? column->dictionary : column;
    for (size_t i = 0; i < n; i++) {
        const size_t used = out.sizes[i], room = out.room - used;
        const vb_item item = direct ? stored_item(column, start + i)
                                    : vb_key_item(column, start + i, &scratch);
        const size_t more = room < VB_MAX_NUMBER
                                ? 0 : encode_item(entries, item, out.bytes + i * out.room + used, room);
        if (more == 0)
            return i;
        out.sizes[i] = used + more;
    }
    return n;
}

/* The same for a `layout` and `width` that are constants, which gives each a short loop. */
VB_INLINE size_t encode_cells_of(vb_layout layout, size_t width, const vb_column *column,
                                 size_t start, size_t n, vb_encodings out)
{
    vb_column known = *column;
    known.layout = layout, known.width = width, known.big_endian = false, known.places = 0;
    return encode_cells(&known, true, start, n, out);
}

__attribute__((noinline)) static size_t encode_any_cells(const vb_column *column, size_t start,
                                                         size_t n, vb_encodings out)
{
    if (column->dictionary || column->rule.type != VB_KEY_ANY || column->big_endian || column->places)
        return encode_cells(column, false, start, n, out);
    if (column->layout == VB_SIGNED && column->width == 8)
        return encode_cells_of(VB_SIGNED, 8, column, start, n, out);
    if (column->layout == VB_VIEWS)
        return encode_cells_of(VB_VIEWS, 16, column, start, n, out);
    if (column->layout == VB_OFFSETS && column->width == 4)
        return encode_cells_of(VB_OFFSETS, 4, column, start, n, out);
    if (column->layout == VB_OFFSETS || column->layout == VB_SPANS)
        return encode_cells_of(VB_OFFSETS, 8, column, start, n, out);
    return encode_cells(column, true, start, n, out);
}

/* One column after another. Each level of nested rows takes room, which bounds the depth. */
static size_t encode_rows(const vb_column *rows, size_t start, size_t n, vb_encodings out)
{
    for (size_t i = 0; i < n; i++) {
        if (out.room - out.sizes[i] < VB_MAX_NUMBER || rows->width == 0)
            n = i;
        else
            out.sizes[i] += vb_encode_word(out.bytes + i * out.room + out.sizes[i], VB_TUPLE, rows->width);
    }
    for (size_t child = 0; child < rows->width && n > 0; child++)
        n = vb_encode_keys(&rows->children[child], start, n, out);
    return n;
}

size_t vb_encode_keys(const vb_column *column, size_t start, size_t n, vb_encodings out)
{
    if (column->layout != VB_ROWS)
        return encode_any_cells(column, start, n, out);
    start += column->offset;
    if (!column->present)
        return encode_rows(column, start, n, out);
    const vb_column nulls = {.layout = VB_NULLS};
    for (size_t i = 0; i < n; i++, out.bytes += out.room, out.sizes++)
        if (vb_column_item(column->present, start + i).word ? !encode_rows(column, start + i, 1, out)
                                                            : !encode_any_cells(&nulls, 0, 1, out))
            return i;
    return n;
}
