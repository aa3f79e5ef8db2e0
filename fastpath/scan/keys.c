/* The key rules of spec/key_rules.md, for cells in ASCII. */
#include "scan/scan.h"

VB_INLINE bool is_blank(uint8_t byte)
{
    return (byte == ' ') | (byte == '\t');
}

VB_INLINE bool is_white(uint8_t byte)
{
    return byte <= ' ' && (byte >= 0x1c || (byte >= '\t' && byte <= '\r'));
}

VB_INLINE bool is_ascii(const uint8_t *text, size_t size)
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

/* A sign and digits, of a signed 64-bit integer; then, below 2^53, perhaps a point and zeros. */
VB_INLINE bool integer(const uint8_t *text, size_t size, uint64_t *key)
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

VB_INLINE bool unhex(const uint8_t *text, size_t size, uint8_t *out)
{
    unsigned seen = 0;
    for (size_t i = 0; i < size / 2; i++) {
        const unsigned high = vb_hex_digit(text[2 * i]), low = vb_hex_digit(text[2 * i + 1]);
        out[i] = (uint8_t)(high << 4 | low);
        seen |= high | low;
    }
    return size % 2 == 0 && seen < 16;
}

bool vb_make_keys(const vb_column *cells, vb_keying *keying)
{
    vb_keying k = *keying; /* no store can alias a copy, so it stays in registers */
    const uint8_t *const heap = cells->heap, *const spans = cells->data;
    const size_t heap_size = (size_t)cells->heap_size, length = cells->length;
    const bool trims = k.strip || k.type != VB_CELL_TEXT;
    if (k.casefold && k.type == VB_CELL_TEXT)
        for (size_t i = 0; i < heap_size; i++)
            k.heap[i] = vb_lower(heap[i]);

    for (size_t i = 0; i < length; i++) {
        size_t start = vb_load64(spans + 16 * i), end = vb_load64(spans + 16 * i + 8);
        if (trims) {
            while (start < end && is_white(heap[start]))
                start++;
            while (start < end && is_white(heap[end - 1]))
                end--;
        } else if (k.blanks && start < end && (is_blank(heap[start]) | is_blank(heap[end - 1]))) {
            size_t text = start;
            while (text < end && is_blank(heap[text]))
                text++;
            k.padded |= text < end;
            end = text < end ? end : start;
        }
        if (!(k.keyed[i] = start < end))
            continue;

        if (k.type == VB_CELL_INT) {
            if (!integer(heap + start, end - start, k.keys + k.num_keys++))
                return false;
            continue;
        }
        if (k.type == VB_CELL_HEX) {
            if (!unhex(heap + start, end - start, k.heap + start))
                return false;
            end = start + (end - start) / 2;
        } else if (k.casefold || k.compose ? !is_ascii(heap + start, end - start)
                                           : trims && (heap[start] | heap[end - 1]) >= 0x80) {
            uint64_t *left = k.left + 3 * k.num_left++;
            left[0] = k.num_keys, left[1] = start, left[2] = end;
        }
        k.keys[2 * k.num_keys] = start;
        k.keys[2 * k.num_keys++ + 1] = end;
    }
    *keying = k;
    return true;
}
