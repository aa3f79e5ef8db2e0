/* The scalar kernels of the Rice code (spec/compression.md). `at` counts bits into `code`, which
 * has `size` bytes, and is never beyond its end. `low_bits` is 1 to 56. */
#pragma once
#include "base.h"

/* The 57 or more bits from `at`. Those past the end read as 0. */
VB_INLINE uint64_t vb_rice_peek(const uint8_t *code, size_t size, uint64_t at)
{
    uint64_t word = 0;
    if (VB_LIKELY(size - at / 8 >= 8))
        word = vb_load64(code + at / 8);
    else
        for (size_t i = 0; i < size - at / 8; i++)
            word |= (uint64_t)code[at / 8 + i] << 8 * i;
    return word >> at % 8;
}

/* Write a gap over zeros and move `*at` past it. False, with nothing changed, if it cannot fit. */
VB_INLINE bool vb_rice_put(uint8_t *code, size_t size, uint64_t *at, uint64_t gap, unsigned low_bits)
{
    if ((gap >> low_bits) + 1 + low_bits > 8 * size - *at)
        return false;
    const uint64_t stop = *at + (gap >> low_bits), low = gap & ((UINT64_C(1) << low_bits) - 1);
    const uint64_t word = code[stop / 8] | (2 * low + 1) << stop % 8;
    if (VB_LIKELY(size - stop / 8 >= 8))
        vb_store64(code + stop / 8, word);
    else
        for (size_t i = 0; i < size - stop / 8; i++)
            code[stop / 8 + i] = (uint8_t)(word >> 8 * i);
    *at = stop + 1 + low_bits;
    return true;
}

/* Read a gap and move `*at` past it. False if it is above `limit`, or the code runs out. */
VB_INLINE bool vb_rice_get(const uint8_t *code, size_t size, uint64_t *at, unsigned low_bits,
                           uint64_t limit, uint64_t *gap)
{
    uint64_t stop = *at, word;
    while ((word = vb_rice_peek(code, size, stop)) == 0) {
        if (8 * size - stop <= 56)
            return false;
        stop += 56;
    }
    stop += (uint64_t)__builtin_ctzll(word);
    if (stop + 1 + low_bits > 8 * size || stop - *at > limit >> low_bits)
        return false;
    const uint64_t low = vb_rice_peek(code, size, stop + 1) & ((UINT64_C(1) << low_bits) - 1);
    *gap = (stop - *at) << low_bits | low;
    *at = stop + 1 + low_bits;
    return *gap <= limit;
}
