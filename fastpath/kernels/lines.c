/* A block of text as a column of lines. */
#include "api/column.h"
#include "base.h"

VB_INLINE bool is_break(uint8_t byte)
{
    return (byte == '\n') | (byte == '\r');
}

/* The lowest set bit is in the word's first byte that equals `byte`; 0 if none does. */
VB_INLINE uint64_t first_match(uint64_t word, uint8_t byte)
{
    const uint64_t ones = 0x0101010101010101u;
    word ^= ones * byte;
    return (word - ones) & ~word & ones << 7;
}

static size_t end_of_line(const uint8_t *block, size_t size, size_t at)
{
    for (; size - at >= 8; at += 8) {
        uint64_t word = vb_load64(block + at);
        uint64_t breaks = first_match(word, '\n') | first_match(word, '\r');
        if (breaks != 0)
            return at + (size_t)__builtin_ctzll(breaks) / 8;
    }
    while (at < size && !is_break(block[at]))
        at++;
    return at;
}

size_t vb_count_lines(const uint8_t *block, size_t size)
{
    size_t count = size > 0 && !is_break(block[0]);
    for (size_t at = 1; at < size;) {
        uint8_t starts = 0; /* a byte-wide sum vectorises well, and 256 bytes start 128 lines */
        for (size_t end = vb_min(at + 256, size); at < end; at++)
            starts = (uint8_t)(starts + (is_break(block[at - 1]) & !is_break(block[at])));
        count += starts;
    }
    return count;
}

size_t vb_split_lines(const uint8_t *block, size_t size, uint64_t *spans, size_t max_lines)
{
    size_t count = 0;
    for (size_t at = 0; at < size && count < max_lines; at++) {
        size_t start = at;
        at = end_of_line(block, size, at);
        if (at > start) {
            spans[2 * count] = start;
            spans[2 * count++ + 1] = at;
        }
    }
    return count;
}

size_t vb_select_lines(const vb_column *lines, const uint8_t *wanted, uint8_t *out)
{
    size_t size = 0;
    for (size_t i = 0; i < lines->length; i++) {
        if (!wanted[i])
            continue;
        uint64_t start = vb_load64(lines->data + 16 * i), end = vb_load64(lines->data + 16 * i + 8);
        memcpy(out + size, lines->heap + start, end - start);
        size += end - start;
        out[size++] = '\n';
    }
    return size;
}
