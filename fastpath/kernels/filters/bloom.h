/* The scalar kernels of the Bloom filter (spec/bloom.md). */
#pragma once
#include "hash/hashing.h"

/* Whole words, not bytes: processors set and test a bit of a word in one instruction. */
VB_INLINE bool vb_get_bit(const uint8_t *cells, uint64_t index)
{
    return (vb_load64(cells + index / 64 * 8) >> index % 64 & 1) != 0;
}

VB_INLINE void vb_set_bit(uint8_t *cells, uint64_t index)
{
    uint8_t *word = cells + index / 64 * 8;
    vb_store64(word, vb_load64(word) | UINT64_C(1) << index % 64);
}

VB_INLINE void vb_bloom_add(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 8);
    for (uint64_t i = 0; i < k; i++) {
        uint64_t index = i < VB_EAGER ? known[i] : vb_position(digest, i, m);
        vb_set_bit(cells, index);
    }
}

/* The first `eager` bits are all read: a test after each would be a coin toss to the predictor. */
VB_INLINE bool vb_bloom_contains(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest,
                                 uint64_t eager)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, eager), digest, cells, m, 8);
    bool found = true;
    for (uint64_t i = 0; i < k && (i < eager || found); i++) {
        uint64_t index = i < eager ? known[i] : vb_position(digest, i, m);
        bool set = vb_get_bit(cells, index);
        found &= set;
    }
    return found;
}
