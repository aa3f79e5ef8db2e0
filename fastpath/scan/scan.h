/* What the scanners of text share. */
#pragma once
#include "api/scan.h"
#include "keys/rules.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

VB_INLINE bool vb_is_break(uint8_t byte)
{
    return (byte == '\n') | (byte == '\r');
}

/* The first place from `at` on that holds `a`, `b` or a byte under `below`; or `size`.
 * `below` is from 1 to 128. */
VB_INLINE size_t vb_find(const uint8_t *block, size_t size, size_t at, uint8_t a, uint8_t b,
                         uint8_t below)
{
#ifdef __SSE2__
    for (; size - at >= 16; at += 16) {
        const __m128i bytes = _mm_loadu_si128((const __m128i *)(block + at));
        const __m128i low = _mm_min_epu8(bytes, _mm_set1_epi8((char)(below - 1)));
        const __m128i named = _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8((char)a)),
                                           _mm_cmpeq_epi8(bytes, _mm_set1_epi8((char)b)));
        const int hits = _mm_movemask_epi8(_mm_or_si128(named, _mm_cmpeq_epi8(bytes, low)));
        if (hits != 0)
            return at + (size_t)__builtin_ctz((unsigned)hits);
    }
#endif
    /* A borrow can mark a later byte wrongly, but never an earlier one. */
    for (const uint64_t ones = 0x0101010101010101u; size - at >= 8; at += 8) {
        const uint64_t word = vb_load64(block + at), x = word ^ ones * a, y = word ^ ones * b;
        const uint64_t hits =
            (((x - ones) & ~x) | ((y - ones) & ~y) | ((word - ones * below) & ~word)) & ones << 7;
        if (hits != 0)
            return at + (size_t)__builtin_ctzll(hits) / 8;
    }
    while (at < size && block[at] != a && block[at] != b && block[at] >= below)
        at++;
    return at;
}

/* The first place from `at` on that holds `byte`, CR or LF; or `size`. */
VB_INLINE size_t vb_find_in_line(const uint8_t *block, size_t size, size_t at, uint8_t byte)
{
    for (;; at++) {
        at = vb_find(block, size, at, byte, '\r', '\n' + 1);
        if (at == size || block[at] == byte || vb_is_break(block[at]))
            return at;
    }
}

/* The start of the next line, given the end of this one. */
VB_INLINE size_t vb_next_line(const uint8_t *block, size_t size, size_t end)
{
    if (end == size)
        return end;
    return end + 1 + (block[end] == '\r' && end + 1 < size && block[end + 1] == '\n');
}

/* A span of the record that is being read: its own (plane 0), or a cell's (1 + its column). */
VB_INLINE uint64_t *vb_span(vb_records *records, size_t plane)
{
    return records->spans + 2 * (plane * records->capacity + records->count);
}

VB_INLINE void vb_set_span(vb_records *records, size_t plane, size_t start, size_t end)
{
    uint64_t *span = vb_span(records, plane);
    span[0] = start;
    span[1] = end;
}
