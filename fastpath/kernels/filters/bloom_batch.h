/* `add_if_absent` for a batch of keys, in a Bloom filter or in a scalable filter's last stage. */
#pragma once
#include "filters/bloom.h"
#include "filters/rounds.h"

/* Set each key's bits, and write whether any was 0. A present key has none, so it needs no lookup
 * first. Keys go in order, since one may set the last bit that a later one lacks. */
VB_INLINE void vb_bloom_add_absent(uint8_t *cells, uint64_t m, uint64_t k, const uint64_t *digests,
                                   size_t n, uint8_t *added)
{
    _Alignas(64) uint64_t positions[VB_STAGE];
    for (size_t first = 0, group; first < n; first += group) {
        group = vb_min(vb_min(VB_AHEAD, VB_STAGE / k), n - first);
        for (uint64_t round = 0; round < k; round++)
            vb_start_round(cells, m, 8, round, digests + first, group, positions + round * group);
        for (size_t i = 0; i < group; i++) {
            uint64_t lacked = 0;
            for (uint64_t round = 0; round < k; round++) {
                const uint64_t index = positions[round * group + i], bit = UINT64_C(1) << index % 64;
                const uint64_t word = vb_load64(cells + index / 64 * 8);
                vb_store64(cells + index / 64 * 8, word | bit);
                lacked |= ~word & bit;
            }
            added[first + i] = lacked != 0;
        }
    }
}
