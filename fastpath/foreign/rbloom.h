/* rbloom's shape and positions (spec/compat.md), on the Bloom filter's bits. */
#pragma once
#include <math.h>

#include "filters/bloom.h"
#include "foreign/modulus.h"
#include "filters/unrolled.h"

__extension__ typedef unsigned __int128 vb_uint128;

/* `cells` has whole words for size.divisor bits. With no bits, `hashes` is 0. */
typedef struct {
    uint8_t *cells;
    uint64_t hashes;
    vb_modulus size;
} vb_rbloom;

/* For items >= 1 and 0 < rate < 1. False if the size is beyond any machine. */
VB_INLINE bool vb_rbloom_shape(uint64_t items, double rate, vb_rbloom *filter)
{
    const double ln2 = 0x1.62e42fefa39efp-1, bits = -(double)items * log(rate) / (ln2 * ln2);
    if (!(bits < 0x1p63))
        return false;
    filter->hashes = (uint64_t)(bits / (double)items * ln2);
    filter->size = vb_modulus_of(((uint64_t)bits + 7) / 8 * 8);
    return true;
}

VB_INLINE double vb_rbloom_estimate(const vb_rbloom *filter, uint64_t ones)
{
    const double bits = (double)filter->size.divisor;
    return fabs(bits / (double)filter->hashes * log(1 - (double)ones / bits));
}

VB_INLINE uint64_t vb_rbloom_next(vb_uint128 *state, vb_modulus size)
{
    *state = *state * ((vb_uint128)0x2360ed051fc65da4 << 64 | 0x4385df649fcb5ced) + 1;
    return vb_remainder((uint64_t)(*state >> 32), size);
}

/* These take the filter by value, so that a write to the cells cannot alias it. */
VB_INLINE void vb_rbloom_add(vb_rbloom filter, vb_uint128 hash)
{
    for (uint64_t i = 0; i < filter.hashes; i++)
        vb_set_bit(filter.cells, vb_rbloom_next(&hash, filter.size));
}

/* It decides after every third bit: a test after each would be a coin toss to the predictor. */
VB_INLINE bool vb_rbloom_contains(vb_rbloom filter, vb_uint128 hash)
{
    bool found = true;
    uint64_t left = filter.hashes;
    for (; left >= 3; left -= 3) {
        for (int i = 0; i < 3; i++)
            found &= vb_get_bit(filter.cells, vb_rbloom_next(&hash, filter.size));
        if (!found)
            return false;
    }
    for (; left > 0; left--)
        found &= vb_get_bit(filter.cells, vb_rbloom_next(&hash, filter.size));
    return found;
}

#define VB_RBLOOM_STAGE 64
#define VB_RBLOOM_NEAR (256 << 10) /* bytes that are taken to be in the nearer caches */

/* Up to VB_RBLOOM_STAGE keys, one position of each at a time, so that their waits overlap. These
 * use up `hashes`. */
VB_INLINE void vb_rbloom_add_many(vb_rbloom filter, vb_uint128 *hashes, size_t n)
{
    if (filter.size.divisor / 8 <= VB_RBLOOM_NEAR) { /* then the arithmetic is what takes time */
        VB_WITH_K(filter.hashes, for (size_t i = 0; i < n; i++)
                      vb_rbloom_add((vb_rbloom){filter.cells, k, filter.size}, hashes[i]))
        return;
    }
    uint64_t positions[VB_RBLOOM_STAGE];
    for (uint64_t round = 0; round <= filter.hashes; round++) { /* each sets the last one's bits */
        for (size_t i = 0; i < n; i++) {
            if (round > 0)
                vb_set_bit(filter.cells, positions[i]);
            if (round < filter.hashes) {
                positions[i] = vb_rbloom_next(&hashes[i], filter.size);
                VB_PREFETCH(filter.cells + positions[i] / 8);
            }
        }
    }
}

VB_INLINE void vb_rbloom_contains_many(vb_rbloom filter, vb_uint128 *hashes, size_t n,
                                       uint8_t *found)
{
    uint64_t positions[VB_RBLOOM_STAGE];
    uint8_t origins[VB_RBLOOM_STAGE]; /* of the keys that are not yet ruled out */
    for (size_t i = 0; i < n; i++)
        origins[i] = (uint8_t)i;
    memset(found, false, n);
    for (uint64_t round = 0; round < filter.hashes && n > 0; round++) {
        for (size_t i = 0; i < n; i++) {
            positions[i] = vb_rbloom_next(&hashes[origins[i]], filter.size);
            VB_PREFETCH(filter.cells + positions[i] / 8);
        }
        size_t kept = 0;
        for (size_t i = 0; i < n; i++) {
            origins[kept] = origins[i];
            kept += vb_get_bit(filter.cells, positions[i]);
        }
        n = kept;
    }
    for (size_t i = 0; i < n; i++)
        found[origins[i]] = true;
}
