/* A block of text as a column of lines. */
#include "scan/scan.h"

size_t vb_count_line_ends(const uint8_t *block, size_t size)
{
    size_t count = size > 0 && vb_is_break(block[0]);
    for (size_t at = 1; at < size;) {
        uint8_t ends = 0; /* a byte-wide sum vectorises well */
        for (size_t end = vb_min(at + 240, size); at < end; at++)
            ends = (uint8_t)(ends + ((block[at] == '\r') |
                                     ((block[at] == '\n') & (block[at - 1] != '\r'))));
        count += ends;
    }
    return count;
}

size_t vb_find_lines(const uint8_t *block, size_t size, int end, uint64_t *spans, size_t max_lines)
{
    size_t count = 0;
    for (size_t at = 0; at < size && count < max_lines; at++) {
        const size_t start = at;
        if (end < 0) {
            at = vb_find_in_line(block, size, at, '\n');
        } else {
            const uint8_t *found = memchr(block + at, end, size - at);
            at = found ? (size_t)(found - block) : size;
        }
        if (at > start) {
            spans[2 * count] = start;
            spans[2 * count++ + 1] = at;
        }
    }
    return count;
}

size_t vb_join_spans(const vb_column *spans, const uint8_t *wanted, uint8_t end, uint8_t *out,
                     size_t room)
{
    size_t size = 0;
    for (size_t i = 0; i < spans->length; i++) {
        if (!wanted[i])
            continue;
        const uint64_t start = vb_load64(spans->data + 16 * i);
        const uint64_t length = vb_load64(spans->data + 16 * i + 8) - start;
        if (length >= room - size)
            break;
        memcpy(out + size, spans->heap + start, length);
        size += length;
        out[size++] = end;
    }
    return size;
}
