/* Building one segment of a ribbon filter's layer. Slots count from the segment's first.
 * A row's sum lies `to_sum` words after it. */
#pragma once
#include "filters/ribbon.h"

/* Eliminate until the word's equation starts at an empty row, and return that row. Returns NULL,
 * with nothing changed, if the equation is dependent. Most of a build's time is in this loop. */
VB_INLINE uint64_t *vb_ribbon_insert(uint64_t *row, size_t to_sum, uint64_t word)
{
    uint64_t coefficients = vb_draw(word, 1) | 1, fingerprint = vb_draw(word, 2);
    while (*row != 0) {
        coefficients ^= *row;
        fingerprint ^= row[to_sum];
        if (coefficients == 0)
            return NULL;
        const int zeros = __builtin_ctzll(coefficients);
        row += zeros;
        coefficients >>= zeros;
    }
    *row = coefficients;
    row[to_sum] = fingerprint;
    return row;
}

/* Insert the n words of a bucket, last first, down to group `least`. Returns its threshold. */
VB_INLINE uint8_t vb_ribbon_bucket(const vb_layer *layer, const uint64_t *words, size_t n,
                                   uint64_t least, uint64_t *rows, size_t to_sum)
{
    uint64_t *filled[65]; /* by the current group, whose equations span 65 slots */
    size_t count = 0;
    for (uint64_t previous = 0; n-- > 0;) {
        const uint64_t slot = vb_ribbon_start(layer, words[n]) % VB_RIBBON_SEGMENT;
        const uint64_t group = slot % 256 / 2;
        if (group < least)
            break;
        count = group == previous ? count : 0;
        previous = group;
        uint64_t *const row = vb_ribbon_insert(rows + slot, to_sum, words[n]);
        if (row == NULL) {
            while (count-- > 0)
                *filled[count] = filled[count][to_sum] = 0;
            return (uint8_t)(group + 1);
        }
        filled[count++] = row;
    }
    return (uint8_t)least;
}

/* Back-substitution in all columns, for the blocks from `low` to below `high`. */
VB_INLINE void vb_ribbon_solve(uint8_t *cells, const vb_layer *layer, uint64_t first_block,
                               uint64_t low, uint64_t high, const uint64_t *rows, size_t to_sum)
{
    uint64_t windows[64] = {0};
    for (uint64_t block = high; block-- > low;) {
        const uint64_t width = vb_ribbon_width(layer, first_block + block);
        for (uint64_t slot = 64 * block + 64; slot-- > 64 * block;) {
            uint64_t sum = rows[slot + to_sum];
            for (uint64_t column = 0; column < width; column++, sum >>= 1) {
                const uint64_t later = windows[column] << 1;
                windows[column] = later | ((vb_parity(later & rows[slot]) ^ sum) & 1);
            }
        }
        memcpy(cells + 8 * vb_ribbon_block(layer, first_block + block), windows, 8 * width);
    }
}

/* As `vb_ribbon_fill`. */
VB_INLINE size_t vb_ribbon_segment(uint8_t *cells, vb_layer layer, uint64_t segment,
                                   uint64_t *words, size_t n, uint64_t *scratch)
{
    enum { BLOCKS = VB_RIBBON_SEGMENT / 64, BUCKETS = VB_RIBBON_SEGMENT / 256 };
    const uint64_t num_blocks = vb_min(BLOCKS + 1, layer.num_blocks - segment * BLOCKS);
    const size_t to_sum = 64 * num_blocks;
    uint64_t *const rows = memset(scratch, 0, 16 * to_sum);
    size_t at = 0, bumped = 0;
    for (uint64_t index = 0; index < BUCKETS && 4 * index < num_blocks; index++) {
        const uint64_t bucket = segment * BUCKETS + index, least = segment && !index ? 32 : 0;
        size_t end = at;
        while (end < n && vb_ribbon_start(&layer, words[end]) / 256 == bucket)
            end++;
        const uint8_t threshold = vb_ribbon_bucket(&layer, words + at, end - at, least, rows, to_sum);
        cells[8 * layer.offset + bucket] = threshold;
        for (; at < end && vb_ribbon_start(&layer, words[at]) % 256 / 2 < threshold; at++)
            words[bumped++] = vb_draw(words[at], 0);
        at = end;
    }
    vb_ribbon_solve(cells, &layer, segment * BLOCKS, segment > 0, num_blocks, rows, to_sum);
    return bumped;
}
