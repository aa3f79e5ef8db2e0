/* The scalar kernels of the blocked Bloom filter (spec/blocked.md). */
#pragma once
#include "hash/hashing.h"

/* Where the digest's block starts, in bytes. */
VB_INLINE uint64_t vb_block_offset(uint64_t num_bits, uint64_t digest)
{
    return 64 * vb_reduce(digest, num_bits / 512);
}

VB_INLINE void vb_block_add(uint8_t *block, uint64_t draw)
{
    for (size_t word = 0; word < 8; word++, draw >>= 6)
        vb_store64(block + 8 * word, vb_load64(block + 8 * word) | UINT64_C(1) << draw % 64);
}

VB_INLINE bool vb_block_contains(const uint8_t *block, uint64_t draw)
{
    uint64_t found = 1;
    for (size_t word = 0; word < 8; word++, draw >>= 6)
        found &= vb_load64(block + 8 * word) >> draw % 64;
    return found != 0;
}
