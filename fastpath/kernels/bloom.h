/* The scalar kernels of the Bloom filter (spec/bloom.md). */
#pragma once
#include "hashing.h"

/*@ logic integer bloom_size(integer m) = (m + 63) / 64 * 8;
    predicate bit(uint8_t *cells, integer i) = (word_at(cells + i / 64 * 8) >> i % 64 & 1) != 0; */

/* Whole words, not bytes: processors set and test a bit of a word in one instruction. */
/*@ requires readable(cells + index / 64 * 8, 8); assigns \nothing;
    ensures \result != 0 <==> bit(cells, index); */
VB_INLINE bool vb_get_bit(const uint8_t *cells, uint64_t index)
{
    return (vb_load64(cells + index / 64 * 8) >> index % 64 & 1) != 0;
}

/*@ requires writable(cells + index / 64 * 8, 8);
    assigns cells[index / 64 * 8 .. index / 64 * 8 + 7];
    ensures bit(cells, index);
    ensures \forall integer j; 0 <= j && \old(bit(cells, j)) ==> bit(cells, j); */
VB_INLINE void vb_set_bit(uint8_t *cells, uint64_t index)
{
    uint8_t *word = cells + index / 64 * 8;
    /*@ assert word == cells + index / 64 * 8 && (uint64_t)(index % 64) == index % 64; */
    vb_store64(word, vb_load64(word) | UINT64_C(1) << index % 64);
    /*@ assert \forall integer j; 0 <= j && j / 64 != index / 64 ==>
          word_at(cells + j / 64 * 8) == \at(word_at(cells + j / 64 * 8), Pre); */
    /*@ assert \forall integer i; 0 <= i < 64 && (i == index % 64 ||
          (\at(word_at(cells + index / 64 * 8), Pre) >> i & 1) != 0) ==>
          (word_at(cells + index / 64 * 8) >> i & 1) != 0; */
    /*@ assert \forall integer j; 0 <= j && j / 64 == index / 64 ==>
          \at(bit(cells, j), Pre) ==> bit(cells, j); */
}

/*@ requires m > 0 && writable(cells, bloom_size(m));
    assigns cells[0 .. bloom_size(m) - 1];
    ensures present: \forall integer j; 0 <= j < k ==> bit(cells, position(digest, j, m));
    ensures monotone: \forall integer j; 0 <= j && \old(bit(cells, j)) ==> bit(cells, j); */
VB_INLINE void vb_bloom_add(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 8);
    /*@ loop invariant \forall integer j; 0 <= j < i ==>
          0 <= position(digest, j, m) && bit(cells, position(digest, j, m));
        loop invariant \forall integer j; 0 <= j && \at(bit(cells, j), Pre) ==> bit(cells, j);
        loop assigns i, cells[0 .. bloom_size(m) - 1]; loop variant k - i; */
    for (uint64_t i = 0; i < k; i++) {
        uint64_t index = i < VB_EAGER ? known[i] : vb_position(digest, i, m);
        //@ assert index == position(digest, i, m) < m;
        //@ assert 0 <= index / 64 * 8 <= bloom_size(m) - 8;
        vb_set_bit(cells, index);
    }
}

/* The first `eager` bits are all read: a test after each would be a coin toss to the predictor. */
/*@ requires m > 0 && eager <= VB_EAGER && readable(cells, bloom_size(m)); assigns \nothing;
    ensures \result != 0 <==>
      \forall integer j; 0 <= j < k ==> bit(cells, position(digest, j, m)); */
VB_INLINE bool vb_bloom_contains(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest,
                                 uint64_t eager)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, eager), digest, cells, m, 8);
    bool found = true;
    /*@ loop invariant i <= k && found <= 1;
        loop invariant found != 0 <==>
          \forall integer j; 0 <= j < i ==> bit(cells, position(digest, j, m));
        loop assigns i, found; loop variant k - i; */
    for (uint64_t i = 0; i < k && (i < eager || found); i++) {
        uint64_t index = i < eager ? known[i] : vb_position(digest, i, m);
        //@ assert index == position(digest, i, m) < m;
        //@ assert 0 <= index / 64 * 8 <= bloom_size(m) - 8;
        bool set = vb_get_bit(cells, index);
        //@ assert (found & set) == (found != 0 && set != 0 ? 1 : 0);
        found &= set;
    }
    return found;
}
