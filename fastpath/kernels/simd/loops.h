/* The loops of simd.h, written once and compiled for each instruction set.
 *
 * The including file defines TARGET (its function attribute), the type `vector` of LANES words
 * with load, store, mix, reduce and all_even, and block_add and block_contains for one draw. */
#include "filters/blocked.h"
#include "filters/ribbon_build.h"
#include "simd/simd.h"

#ifndef batch_block_add
#define batch_block_add block_add
#define batch_block_contains block_contains
#endif

TARGET static void mix_all(const uint8_t *words, size_t n, uint64_t salt, uint64_t *out)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        store(out + i, mix(load(words + 8 * i), salt));
    for (; i < n; i++)
        out[i] = vb_mix(vb_load64(words + 8 * i) ^ salt);
}

TARGET static void positions(const uint64_t *words, size_t n, uint64_t salt, uint64_t size,
                             uint64_t *out)
{
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        store(out + i, reduce(mix(load((const uint8_t *)(words + i)), salt), size));
    for (; i < n; i++)
        out[i] = vb_reduce(vb_mix(words[i] ^ salt), size);
}

TARGET static bool blocked_contains(const vb_table *table, uint64_t digest)
{
    const uint8_t *block = table->cells + vb_block_offset(table->size, digest);
    bool found = block_contains(block, vb_draw(digest, 0));
    return table->width == 8 ? found : found & block_contains(block, vb_draw(digest, 1));
}

TARGET static bool blocked_add(vb_table *table, uint64_t digest)
{
    uint8_t *block = table->cells + vb_block_offset(table->size, digest);
    block_add(block, vb_draw(digest, 0));
    if (table->width != 8)
        block_add(block, vb_draw(digest, 1));
    return true;
}

TARGET VB_INLINE void blocked_step(uint8_t *block, const uint64_t *first, const uint64_t *second,
                                   size_t i, bool two, uint8_t *found, bool add)
{
    if (add) {
        batch_block_add(block, first[i]);
        if (two)
            batch_block_add(block, second[i]);
    } else {
        found[i] = batch_block_contains(block, first[i]) &
                   (!two || batch_block_contains(block, second[i]));
    }
}

/* The blocks of this many keys are found before any is written. On an EPYC that halves the time of
 * an add, probably because reads there wait for the addresses of earlier writes. */
enum { GROUP = 4 };

/* `two` draws or one, `add` or look up: both are constants in each copy of this loop. */
TARGET VB_INLINE void blocked_batch(const vb_table *table, const uint64_t *digests, size_t n,
                                    bool two, uint8_t *found, bool add)
{
    _Alignas(64) uint64_t first[VB_STAGE], second[VB_STAGE];
    uint8_t *const cells = table->cells;
    const uint64_t num_bits = table->size;
    for (size_t early = 0; early < vb_min(VB_AHEAD, n); early++)
        VB_PREFETCH(cells + vb_block_offset(num_bits, digests[early]));
    mix_all((const uint8_t *)digests, n, vb_salt(0), first);
    if (two)
        mix_all((const uint8_t *)digests, n, vb_salt(1), second);
    size_t i = 0;
    for (; i + GROUP <= n; i += GROUP) {
        uint8_t *blocks[GROUP];
        for (size_t j = 0; j < GROUP; j++)
            blocks[j] = cells + vb_block_offset(num_bits, digests[i + j]);
        if (i + VB_AHEAD + GROUP <= n)
            for (size_t j = 0; j < GROUP; j++)
                VB_PREFETCH(cells + vb_block_offset(num_bits, digests[i + VB_AHEAD + j]));
        for (size_t j = 0; j < GROUP; j++)
            blocked_step(blocks[j], first, second, i + j, two, found, add);
    }
    for (; i < n; i++) {
        uint8_t *block = cells + vb_block_offset(num_bits, digests[i]);
        blocked_step(block, first, second, i, two, found, add);
    }
}

TARGET static void blocked_contains_many(const vb_table *table, const uint64_t *digests, size_t n,
                                         uint8_t *found)
{
    if (table->width == 8)
        blocked_batch(table, digests, n, false, found, false);
    else
        blocked_batch(table, digests, n, true, found, false);
}

TARGET static size_t blocked_add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    if (table->width == 8)
        blocked_batch(table, digests, n, false, NULL, true);
    else
        blocked_batch(table, digests, n, true, NULL, true);
    return n;
}

TARGET static bool ribbon_contains(const vb_table *table, uint64_t digest)
{
    return vb_ribbon_contains(table->cells, table->shape, table->shape_length, digest);
}

/* `vb_ribbon_holds` with a column in each lane. It reads whole vectors, past the last column. */
TARGET VB_INLINE bool ribbon_lanes_hold(const uint8_t *cells, const vb_layer *layer, uint64_t start,
                                        uint64_t coefficients, uint64_t fingerprint)
{
    static const uint64_t numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const vector lane = load((const uint8_t *)numbers);
    const uint8_t *first = cells + 8 * vb_ribbon_block(layer, start / 64);
    const uint8_t *last = cells + 8 * vb_ribbon_block(layer, (start + 63) / 64);
    const uint64_t columns = (UINT64_C(1) << vb_ribbon_width(layer, start / 64)) - 1;
    vector wrong = {0};
    for (uint64_t at = 0; at <= layer->bits; at += LANES) {
        vector sum = load(first + 8 * at) >> start % 64 | load(last + 8 * at) << -start % 64;
        sum &= coefficients;
        for (unsigned half = 32; half > 0; half /= 2) /* the lowest bit becomes the parity */
            sum ^= sum >> half;
        wrong |= (sum ^ fingerprint >> at >> lane) & columns >> at >> lane;
    }
    return all_even(wrong);
}

TARGET static void ribbon_contains_many(const vb_table *table, const uint64_t *digests, size_t n,
                                        uint8_t *restrict found)
{
    enum { AHEAD = VB_AHEAD / 2, CACHED = 1 << 17 /* words */ };
    _Alignas(64) uint64_t coefficients[VB_STAGE], fingerprints[VB_STAGE];
    const uint8_t *const cells = table->cells;
    const uint64_t *shape = table->shape;
    const uint64_t num_blocks = table->shape_length > VB_RIBBON_LAYERS ? shape[VB_RIBBON_LAYERS] : 0;
    const vb_layer layer = {0, num_blocks, shape[VB_RIBBON_BITS], shape[VB_RIBBON_NARROW]};
    /* Keys that start in the last few blocks, where a vector could leave the layer, go singly. */
    const uint64_t spare = layer.bits ? 8 / layer.bits + 3 : num_blocks;
    const uint64_t inner = 64 * (num_blocks - vb_min(spare, num_blocks));
    const size_t worth_asking = num_blocks * layer.bits > CACHED ? n : 0;
    mix_all((const uint8_t *)digests, n, vb_salt(1), coefficients);
    mix_all((const uint8_t *)digests, n, vb_salt(2), fingerprints);
    for (size_t i = 0; i < n; i++) {
        if (i + AHEAD < worth_asking) {
            const uint64_t later = vb_min(vb_ribbon_start(&layer, digests[i + AHEAD]), inner);
            const uint8_t *block = cells + 8 * vb_ribbon_block(&layer, later / 64);
            VB_PREFETCH(cells + later / 256);
            for (uint64_t at = 0; at < 2 * layer.bits + 9; at += 8)
                VB_PREFETCH(block + 8 * at);
        }
        const uint64_t start = vb_ribbon_start(&layer, digests[i]);
        found[i] = VB_LIKELY(start < inner && !vb_ribbon_is_bumped(cells, &layer, start))
                       ? ribbon_lanes_hold(cells, &layer, start, coefficients[i] | 1, fingerprints[i])
                       : ribbon_contains(table, digests[i]);
    }
}

TARGET static size_t ribbon_segment(uint8_t *cells, vb_layer layer, uint64_t segment,
                                    uint64_t *words, size_t n, uint64_t *scratch)
{
    return vb_ribbon_segment(cells, layer, segment, words, n, scratch);
}

const vb_vector_kernels KERNELS = {
    mix_all, positions, stripes, blocked_contains, blocked_add, blocked_contains_many,
    blocked_add_many, ribbon_contains, ribbon_contains_many, ribbon_segment,
};
