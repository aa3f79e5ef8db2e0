/* The scalar kernels of the counting Bloom filter (spec/counting.md). */
#pragma once
#include "hashing.h"

#define VB_SATURATED 15u

/*@ logic integer counting_size(integer m) = (m + 1) / 2;
    logic integer counter(uint8_t *cells, integer i) =
      i % 2 == 0 ? cells[i / 2] % 16 : cells[i / 2] / 16; */

/*@ requires \valid_read(cells + index / 2); assigns \nothing;
    ensures \result == counter(cells, index); */
VB_INLINE unsigned vb_counter(const uint8_t *cells, uint64_t index)
{
    /*@ assert (uint64_t)((uint64_t)(index % 2) * 4) == (index % 2 == 0 ? 0 : 4); */
    return ((unsigned)cells[index / 2] >> index % 2 * 4) % 16;
}

/*@ requires \valid_read(cells + index / 2); assigns \nothing;
    ensures \result != 0 <==> counter(cells, index) != 0; */
VB_INLINE bool vb_counter_in_use(const uint8_t *cells, uint64_t index)
{
    return vb_counter(cells, index) != 0;
}

/*@ requires \valid(cells + index / 2); assigns cells[index / 2];
    ensures counter(cells, index) == \min(\old(counter(cells, index)) + 1, VB_SATURATED);
    ensures \forall integer j; 0 <= j && j != index ==> counter(cells, j) == \old(counter(cells, j)); */
VB_INLINE void vb_increment(uint8_t *cells, uint64_t index)
{
    unsigned step = vb_counter(cells, index) < VB_SATURATED;
    /*@ assert (uint64_t)((uint64_t)(index % 2) * 4) == (index % 2 == 0 ? 0 : 4); */
    cells[index / 2] = (uint8_t)(cells[index / 2] + (step << index % 2 * 4));
}

/* The counter is not 0. */
/*@ requires \valid(cells + index / 2) && counter(cells, index) != 0;
    assigns cells[index / 2];
    ensures \let old = \old(counter(cells, index));
      counter(cells, index) == (old == VB_SATURATED ? old : old - 1);
    ensures \forall integer j; 0 <= j && j != index ==> counter(cells, j) == \old(counter(cells, j)); */
VB_INLINE void vb_decrement(uint8_t *cells, uint64_t index)
{
    unsigned step = vb_counter(cells, index) < VB_SATURATED;
    /*@ assert (uint64_t)((uint64_t)(index % 2) * 4) == (index % 2 == 0 ? 0 : 4); */
    cells[index / 2] = (uint8_t)(cells[index / 2] - (step << index % 2 * 4));
}

/*@ requires m > 0 && writable(cells, counting_size(m));
    assigns cells[0 .. counting_size(m) - 1]; */
VB_INLINE void vb_counting_add(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 2);
    /*@ loop assigns i, cells[0 .. counting_size(m) - 1]; loop variant k - i; */
    for (uint64_t i = 0; i < k; i++)
        vb_increment(cells, i < VB_EAGER ? known[i] : vb_position(digest, i, m));
}

/*@ requires m > 0 && readable(cells, counting_size(m)); assigns \nothing; */
VB_INLINE bool vb_counting_contains(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t known[VB_EAGER];
    vb_fetch(known, vb_min(k, VB_EAGER), digest, cells, m, 2);
    bool found = true;
    /*@ loop assigns i, found; loop variant k - i; */
    for (uint64_t i = 0; i < k && (i < VB_EAGER || found); i++)
        found &= vb_counter_in_use(cells, i < VB_EAGER ? known[i] : vb_position(digest, i, m));
    return found;
}

/* The reference counts repeated positions first. Undoing on a 0 has the same effect in one pass:
 * a counter that was decremented is below 14, so incrementing restores it. */
/*@ requires m > 0 && writable(cells, counting_size(m));
    assigns cells[0 .. counting_size(m) - 1]; */
VB_INLINE bool vb_counting_remove(uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    /*@ loop assigns i, cells[0 .. counting_size(m) - 1]; loop variant k - i; */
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

/*@ requires m > 0 && readable(cells, counting_size(m));
    assigns \nothing; ensures \result <= VB_SATURATED; */
VB_INLINE unsigned vb_counting_count(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t digest)
{
    uint64_t copies = VB_SATURATED;
    /*@ loop invariant copies <= VB_SATURATED; loop assigns i, copies; loop variant k - i; */
    for (uint64_t i = 0; i < k; i++) {
        uint64_t position = vb_position(digest, i, m), hits = 1;
        /*@ loop invariant 1 <= hits <= j + 1; loop assigns j, hits; loop variant i - j; */
        for (uint64_t j = 0; j < i; j++) /* the last hit of a position sees them all */
            hits += vb_position(digest, j, m) == position;
        if (vb_counter(cells, position) < VB_SATURATED)
            copies = vb_min(copies, vb_counter(cells, position) / hits);
    }
    return (unsigned)copies;
}
