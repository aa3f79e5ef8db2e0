/* Lookup in a ribbon filter (spec/ribbon.md). Each vector level compiles its own copy, in which a
 * parity is one instruction. */
#pragma once
#include "api/ribbon.h"
#include "filters/fuse.h"

enum { VB_RIBBON_BITS = 1, VB_RIBBON_NARROW, VB_RIBBON_LISTED, VB_RIBBON_LAYERS }; /* shape */

VB_INLINE uint64_t vb_parity(uint64_t word)
{
    return (uint64_t)__builtin_parityll(word);
}

VB_INLINE uint64_t vb_ribbon_start(const vb_layer *layer, uint64_t word)
{
    return vb_reduce(word, 64 * layer->num_blocks - 63);
}

/* The word at which a block's columns start. Block `num_blocks` gives the layer's end. */
VB_INLINE uint64_t vb_ribbon_block(const vb_layer *layer, uint64_t block)
{
    const uint64_t thresholds = (layer->num_blocks + 31) / 32;
    return layer->offset + thresholds + block * (layer->bits + 1) - vb_min(block, layer->narrow);
}

VB_INLINE uint64_t vb_ribbon_width(const vb_layer *layer, uint64_t block)
{
    return layer->bits + (block >= layer->narrow);
}

VB_INLINE bool vb_ribbon_is_bumped(const uint8_t *cells, const vb_layer *layer, uint64_t start)
{
    return start % 256 / 2 < cells[8 * layer->offset + start / 256];
}

/* One column of 64 slots, from `shift` slots into a block. With no shift, `last` is `first`. */
VB_INLINE uint64_t vb_ribbon_window(uint64_t first, uint64_t last, uint64_t shift)
{
    return first >> shift | last << (64 - shift) % 64;
}

/* Whether the word's equation holds. It reads every column: a branch on each would be missed. */
VB_INLINE bool vb_ribbon_holds(const uint8_t *cells, const vb_layer *layer, uint64_t start,
                               uint64_t word)
{
    const uint64_t first = vb_ribbon_block(layer, start / 64), shift = start % 64;
    const uint64_t last = vb_ribbon_block(layer, (start + 63) / 64);
    const uint64_t width = vb_ribbon_width(layer, start / 64), coefficients = vb_draw(word, 1) | 1;
    uint64_t fingerprint = vb_draw(word, 2), wrong = 0;
    for (uint64_t column = 0; column < width; column++, fingerprint >>= 1) {
        const uint64_t window = vb_ribbon_window(vb_load64(cells + 8 * (first + column)),
                                                 vb_load64(cells + 8 * (last + column)), shift);
        wrong |= vb_parity(window & coefficients) ^ fingerprint;
    }
    return wrong % 2 == 0;
}

VB_INLINE bool vb_ribbon_contains(const uint8_t *cells, const uint64_t *shape, size_t shape_length,
                                  uint64_t word)
{
    vb_layer layer = {0, 0, shape[VB_RIBBON_BITS], shape[VB_RIBBON_NARROW]};
    for (size_t at = VB_RIBBON_LAYERS; at < shape_length; at++) {
        layer.num_blocks = shape[at];
        const uint64_t start = vb_ribbon_start(&layer, word);
        if (!vb_ribbon_is_bumped(cells, &layer, start))
            return vb_ribbon_holds(cells, &layer, start, word);
        layer.offset = vb_ribbon_block(&layer, layer.num_blocks);
        layer.narrow = 0;
        word = vb_draw(word, 0);
    }
    return vb_fuse_is_listed(cells + 8 * layer.offset, shape[VB_RIBBON_LISTED], word);
}
