/* The scalar kernels of the counting Bloom filter (spec/counting.md). */
#pragma once
#include "hash/hashing.h"

#define VB_SATURATED 15u

VB_INLINE unsigned vb_counter(const uint8_t *cells, uint64_t index)
{
    return ((unsigned)cells[index / 2] >> index % 2 * 4) % 16;
}

VB_INLINE bool vb_counter_in_use(const uint8_t *cells, uint64_t index)
{
    return vb_counter(cells, index) != 0;
}

VB_INLINE void vb_increment(uint8_t *cells, uint64_t index)
{
    unsigned step = vb_counter(cells, index) < VB_SATURATED;
    cells[index / 2] = (uint8_t)(cells[index / 2] + (step << index % 2 * 4));
}

/* The counter is not 0. */
VB_INLINE void vb_decrement(uint8_t *cells, uint64_t index)
{
    unsigned step = vb_counter(cells, index) < VB_SATURATED;
    cells[index / 2] = (uint8_t)(cells[index / 2] - (step << index % 2 * 4));
}

VB_INLINE void vb_counting_add(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 2);
    for (uint64_t i = 0; i < k; i++)
        vb_increment(cells, i < VB_EAGER ? known[i] : vb_position(digest, i, m));
}

VB_INLINE bool vb_counting_contains(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 2);
    bool found = true;
    for (uint64_t i = 0; i < k && (i < VB_EAGER || found); i++)
        found &= vb_counter_in_use(cells, i < VB_EAGER ? known[i] : vb_position(digest, i, m));
    return found;
}

/* The reference counts repeated positions first. Undoing on a 0 has the same effect in one pass:
 * a counter that was decremented is below 14, so incrementing restores it. */
VB_INLINE bool vb_counting_remove(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    for (uint64_t i = 0; i < k; i++) {
        uint64_t position = vb_position(digest, i, m);
        if (!vb_counter_in_use(cells, position)) {
            vb_counting_add(cells, m, i, digest);
            return false;
        }
        vb_decrement(cells, position);
    }
    return true;
}

VB_INLINE unsigned vb_counting_count(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t copies = VB_SATURATED;
    for (uint64_t i = 0; i < k; i++) {
        uint64_t position = vb_position(digest, i, m), hits = 1;
        for (uint64_t j = 0; j < i; j++) /* the last hit of a position sees them all */
            hits += vb_position(digest, j, m) == position;
        if (vb_counter(cells, position) < VB_SATURATED)
            copies = vb_min(copies, vb_counter(cells, position) / hits);
    }
    return (unsigned)copies;
}
