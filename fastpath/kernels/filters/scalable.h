/* The scalar kernels of the scalable Bloom filter (spec/scalable.md). */
#pragma once
#include "filters/bloom.h"

enum { VB_STAGE_BITS, VB_STAGE_HASHES, VB_STAGE_ROOM, VB_STAGE_WORDS }; /* of the shape */

#define VB_STAGE_EAGER 4 /* most stages lack the key, and four bits usually show it */

/* The bytes in all stages, which is where the count is. */
VB_INLINE uint64_t vb_scalable_size(const uint64_t *shape, size_t num_stages)
{
    uint64_t size = 0;
    for (size_t s = 0; s < num_stages; s++)
        size += shape[VB_STAGE_WORDS * s + VB_STAGE_BITS] / 8;
    return size;
}

/* The newest stage comes first, since the later stages hold most of the keys. */
VB_INLINE bool vb_scalable_contains(const uint8_t *cells, const uint64_t *shape, size_t num_stages,
                                    uint64_t digest)
{
    uint64_t start = vb_scalable_size(shape, num_stages);
    for (size_t s = num_stages; s > 0; s--) {
        const uint64_t *stage = shape + VB_STAGE_WORDS * (s - 1);
        const uint64_t m = stage[VB_STAGE_BITS], k = stage[VB_STAGE_HASHES];
        const uint64_t drawn = vb_draw(digest, s - 1);
        start -= m / 8;
        /* Given these bounds on k, which the usual rates keep, the compiler unrolls the lookup. */
        if (k >= 8 && k <= 16 ? vb_bloom_contains(cells + start, m, k, drawn, VB_STAGE_EAGER)
                              : vb_bloom_contains(cells + start, m, k, drawn, VB_STAGE_EAGER - 1))
            return true;
    }
    return false;
}

/* Add an absent key to the last stage. False, with nothing changed, if that is full. */
VB_INLINE bool vb_scalable_insert(uint8_t *cells, const uint64_t *shape, size_t num_stages,
                                  uint64_t digest)
{
    const uint64_t *last = shape + VB_STAGE_WORDS * (num_stages - 1);
    const uint64_t end = vb_scalable_size(shape, num_stages), count = vb_load64(cells + end);
    if (count >= last[VB_STAGE_ROOM])
        return false;
    vb_store64(cells + end, count + 1);
    vb_bloom_add(cells + (end - last[VB_STAGE_BITS] / 8), last[VB_STAGE_BITS],
                 last[VB_STAGE_HASHES], vb_draw(digest, num_stages - 1));
    return true;
}
