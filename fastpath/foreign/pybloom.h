/* pybloom-live's positions (spec/compat.md), on the Bloom filter's bits. */
#pragma once
#include "foreign/bits.h"

/* Visit the positions that one digest gives: one in each of `count` slices of `width` bits, from
 * slice `first` on. Each is a little-endian number of `chunk` bytes, modulo `width`. The digest
 * must be followed by 8 readable bytes. Returns whether all held 1, and sets them if `adding`. */
VB_INLINE bool vb_pybloom_visit(uint8_t *cells, uint64_t width, uint64_t first, size_t count,
                                const uint8_t *digest, size_t chunk, bool adding)
{
    bool found = true;
    for (size_t i = 0; i < count; i++) {
        const uint64_t number = vb_load64(digest + i * chunk) & UINT64_MAX >> (64 - 8 * chunk);
        const uint64_t index = (first + i) * width + number % width;
        found &= vb_foreign_get(cells, index);
        if (adding)
            vb_foreign_set(cells, index);
        else if (i % 4 == 3 && !found) /* a branch on each bit is mispredicted too often */
            break;
    }
    return found;
}
