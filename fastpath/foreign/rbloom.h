/* rbloom's positions (spec/compat.md), on the Bloom filter's bits. */
#pragma once
#include "foreign/bits.h"
#include "foreign/modulus.h"

__extension__ typedef unsigned __int128 vb_uint128;

/* `cells` has whole words for size.divisor bits. With no bits, `hashes` is 0. */
typedef struct {
    uint8_t *cells;
    uint64_t hashes;
    vb_modulus size;
} vb_rbloom;

/* Advance the generator that a key's hash has seeded, and return the key's next position. */
VB_INLINE uint64_t vb_rbloom_next(vb_uint128 *state, vb_modulus size)
{
    *state = *state * ((vb_uint128)0x2360ed051fc65da4 << 64 | 0x4385df649fcb5ced) + 1;
    return vb_remainder((uint64_t)(*state >> 32), size);
}

/* These take the filter by value, so that a write to the cells cannot alias it. */
VB_INLINE void vb_rbloom_add(vb_rbloom filter, vb_uint128 hash)
{
    for (uint64_t i = 0; i < filter.hashes; i++)
        vb_foreign_set(filter.cells, vb_rbloom_next(&hash, filter.size));
}

/* It stops only after every third bit, since a branch on each bit is mispredicted too often. */
VB_INLINE bool vb_rbloom_contains(vb_rbloom filter, vb_uint128 hash)
{
    bool found = true;
    uint64_t left = filter.hashes;
    for (; left >= 3; left -= 3) {
        for (int i = 0; i < 3; i++)
            found &= vb_foreign_get(filter.cells, vb_rbloom_next(&hash, filter.size));
        if (!found)
            return false;
    }
    for (; left > 0; left--)
        found &= vb_foreign_get(filter.cells, vb_rbloom_next(&hash, filter.size));
    return found;
}
