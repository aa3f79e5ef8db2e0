/* The scalar kernels of the Bloom filter (spec/bloom.md). */
#pragma once
#include "hashing.h"

/*@ logic integer bloom_size(integer m) = (m + 63) / 64 * 8; */

/* Whole words, not bytes: processors set and test a bit of a word in one instruction. */
/*@ requires readable(cells + index / 64 * 8, 8); assigns \nothing; */
VB_INLINE bool vb_get_bit(const uint8_t *cells, uint64_t index)
{
    return (vb_load64(cells + index / 64 * 8) >> index % 64 & 1) != 0;
}

/*@ requires writable(cells + index / 64 * 8, 8);
    assigns cells[index / 64 * 8 .. index / 64 * 8 + 7]; */
VB_INLINE void vb_set_bit(uint8_t *cells, uint64_t index)
{
    uint8_t *word = cells + index / 64 * 8;
    vb_store64(word, vb_load64(word) | UINT64_C(1) << index % 64);
}

/*@ requires m > 0 && writable(cells, bloom_size(m));
    assigns cells[0 .. bloom_size(m) - 1]; */
VB_INLINE void vb_bloom_add(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    /*@ loop assigns i, cells[0 .. bloom_size(m) - 1]; loop variant k - i; */
    for (uint64_t i = 0; i < k; i++)
        vb_set_bit(cells, vb_position(digest, i, m));
}

/*@ requires m > 0 && readable(cells, bloom_size(m)); assigns \nothing; */
VB_INLINE bool vb_bloom_contains(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    bool found = true;
    /*@ loop assigns i, found; loop variant k - i; */
    for (uint64_t i = 0; i < k; i++) {
        found &= vb_get_bit(cells, vb_position(digest, i, m));
        if (i % 4 == 2 && !found) /* a test after each bit would be a coin toss to the predictor */
            break;
    }
    return found;
}
