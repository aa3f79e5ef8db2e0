/* The scalar kernels of the scalable Bloom filter (spec/scalable.md). */
#pragma once
#include "bloom.h"

enum { VB_STAGE_BITS, VB_STAGE_HASHES, VB_STAGE_ROOM, VB_STAGE_WORDS }; /* of the shape */

#define VB_STAGE_EAGER 3 /* most stages lack the key, and three bits usually show it */

/* The proofs hold for any function `offset` that gives where each stage starts, in words. */
/*@ axiomatic Stages { logic integer offset(integer stage); }
    predicate has_stage(uint64_t *shape, integer s, integer n) =
      0 <= offset(s) < offset(s + 1) <= offset(n) &&
      shape[VB_STAGE_WORDS * s + VB_STAGE_BITS] == 64 * (offset(s + 1) - offset(s));
    predicate has_stages(uint64_t *shape, integer n) =
      n <= 64 && \valid_read(shape + (0 .. VB_STAGE_WORDS * n - 1)) && offset(0) == 0 &&
      offset(n) < 1 << 57 && \forall integer s; 0 <= s < n ==> has_stage(shape, s, n); */

/* The bytes in all stages, which is where the count is. */
/*@ requires has_stages(shape, num_stages);
    assigns \nothing; ensures \result == 8 * offset(num_stages); */
VB_INLINE uint64_t vb_scalable_size(const uint64_t *shape, size_t num_stages)
{
    uint64_t size = 0;
    /*@ loop invariant s <= num_stages && size == 8 * offset(s);
        loop invariant s < num_stages ==> has_stage(shape, s, num_stages);
        loop assigns s, size; loop variant num_stages - s; */
    for (size_t s = 0; s < num_stages; s++)
        size += shape[VB_STAGE_WORDS * s + VB_STAGE_BITS] / 8;
    return size;
}

/* The newest stage comes first, since the later stages hold most of the keys. */
/*@ requires has_stages(shape, num_stages) && readable(cells, 8 * offset(num_stages));
    assigns \nothing; */
VB_INLINE bool vb_scalable_contains(const uint8_t *cells, const uint64_t *shape, size_t num_stages,
                                    uint64_t digest)
{
    uint64_t start = vb_scalable_size(shape, num_stages);
    /*@ loop invariant s <= num_stages && start == 8 * offset(s);
        loop assigns s, start; loop variant s; */
    for (size_t s = num_stages; s > 0; s--) {
        const uint64_t *stage = shape + VB_STAGE_WORDS * (s - 1);
        /*@ assert has_stage(shape, s - 1, num_stages) && stage == shape + VB_STAGE_WORDS * (s - 1); */
        start -= stage[VB_STAGE_BITS] / 8;
        /*@ assert start == 8 * offset(s - 1); */
        if (vb_bloom_contains(cells + start, stage[VB_STAGE_BITS], stage[VB_STAGE_HASHES],
                              vb_draw(digest, s - 1), VB_STAGE_EAGER))
            return true;
    }
    return false;
}

/* Add an absent key to the last stage. False, with nothing changed, if that is full. */
/*@ requires num_stages > 0 && has_stages(shape, num_stages);
    requires writable(cells, 8 * offset(num_stages) + 8);
    assigns cells[0 .. 8 * offset(num_stages) + 7]; */
VB_INLINE bool vb_scalable_insert(uint8_t *cells, const uint64_t *shape, size_t num_stages,
                                  uint64_t digest)
{
    const uint64_t *last = shape + VB_STAGE_WORDS * (num_stages - 1);
    /*@ assert has_stage(shape, num_stages - 1, num_stages) &&
          last == shape + VB_STAGE_WORDS * (num_stages - 1); */
    const uint64_t end = vb_scalable_size(shape, num_stages), count = vb_load64(cells + end);
    /*@ assert 0 < bloom_size(last[VB_STAGE_BITS]) == last[VB_STAGE_BITS] / 8 <= end; */
    if (count >= last[VB_STAGE_ROOM])
        return false;
    vb_store64(cells + end, count + 1);
    vb_bloom_add(cells + end - last[VB_STAGE_BITS] / 8, last[VB_STAGE_BITS], last[VB_STAGE_HASHES],
                 vb_draw(digest, num_stages - 1));
    return true;
}
