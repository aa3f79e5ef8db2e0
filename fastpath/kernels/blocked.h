/* The scalar kernels of the blocked Bloom filter (spec/blocked.md). */
#pragma once
#include "hashing.h"

/* Where the digest's block starts, in bytes. */
/*@ requires num_bits >= 512; assigns \nothing;
    ensures \result % 64 == 0 && \result + 64 <= num_bits / 8; */
VB_INLINE uint64_t vb_block_offset(uint64_t num_bits, uint64_t digest)
{
    return 64 * vb_reduce(digest, num_bits / 512);
}

/*@ requires writable(block, 64); assigns block[0 .. 63]; */
VB_INLINE void vb_block_add(uint8_t *block, uint64_t draw)
{
    /*@ loop assigns word, draw, block[0 .. 63]; loop variant 8 - word; */
    for (size_t word = 0; word < 8; word++, draw >>= 6)
        vb_store64(block + 8 * word, vb_load64(block + 8 * word) | UINT64_C(1) << draw % 64);
}

/*@ requires readable(block, 64); assigns \nothing; */
VB_INLINE bool vb_block_contains(const uint8_t *block, uint64_t draw)
{
    uint64_t found = 1;
    /*@ loop assigns word, draw, found; loop variant 8 - word; */
    for (size_t word = 0; word < 8; word++, draw >>= 6)
        found &= vb_load64(block + 8 * word) >> draw % 64;
    return found != 0;
}
