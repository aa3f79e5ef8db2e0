#pragma once
#include "table.h"

extern const vb_ops *const vb_ribbon_ops;

/* Where a layer lies. Its first `narrow` blocks have `bits` columns, and the rest one more. */
typedef struct vb_layer {
    uint64_t offset; /* in words */
    uint64_t num_blocks, bits, narrow;
} vb_layer;

#define VB_RIBBON_SEGMENT 65536 /* starts */

/* Partition words by one bit. Those before `at` are done, and the first `low` of them have a 0
 * there. It goes on to `stop`, and returns the new `low`. */
size_t vb_ribbon_split(uint64_t *words, size_t low, size_t at, size_t stop, unsigned bit);

/* Sort n words that differ only in their lowest `bits`, and drop repeats. Returns how many are
 * left. `scratch` has n words. */
size_t vb_ribbon_sort(uint64_t *words, size_t n, unsigned bits, uint64_t *scratch);

/* Write one segment of a layer, from the n rising words that start in it. The next words of those
 * that it bumps replace the first of them, and it returns how many. `scratch` has two words for
 * each slot of the segment and of the block after it. Segments share no byte that is written. */
size_t vb_ribbon_fill(uint8_t *cells, const vb_layer *layer, uint64_t segment, uint64_t *words,
                      size_t n, uint64_t *scratch);
