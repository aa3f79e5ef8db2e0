/* From a digest to positions (spec/keys.md). */
#pragma once
#include "base.h"

#define VB_GAMMA UINT64_C(0x9E3779B97F4A7C15)
#define VB_MIX_1 UINT64_C(0xBF58476D1CE4E5B9)
#define VB_MIX_2 UINT64_C(0x94D049BB133111EB)

VB_INLINE uint64_t vb_mix(uint64_t word)
{
    word = (word ^ (word >> 30)) * VB_MIX_1;
    word = (word ^ (word >> 27)) * VB_MIX_2;
    return word ^ (word >> 31);
}

/* What draw number `index` XORs into a digest. */
VB_INLINE uint64_t vb_salt(uint64_t index)
{
    return (index + 1) * VB_GAMMA;
}

VB_INLINE uint64_t vb_draw(uint64_t digest, uint64_t index)
{
    return vb_mix(digest ^ vb_salt(index));
}

VB_INLINE uint64_t vb_reduce(uint64_t word, uint64_t size)
{
    return vb_multiply_high(word, size);
}

VB_INLINE uint64_t vb_position(uint64_t digest, uint64_t index, uint64_t num_cells)
{
    return vb_reduce(vb_draw(digest, index), num_cells);
}

/* How many of a single key's cells are asked for together. */
#define VB_EAGER 8

/* Write the first n positions to `known` and ask for their cells. The waits for memory then
 * overlap, which a loop that reads as it goes does not achieve. */
VB_INLINE void vb_fetch(uint64_t *known, uint64_t n, uint64_t digest, const uint8_t *cells,
                        uint64_t num_cells, uint64_t per_byte)
{
    for (uint64_t i = 0; i < n; i++) {
        known[i] = vb_position(digest, i, num_cells);
        VB_PREFETCH(cells + known[i] / per_byte);
    }
}
