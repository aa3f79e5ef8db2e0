/* The loops of simd.h, written once and compiled for each instruction set.
 *
 * The including file defines TARGET (its function attribute), the type `vector` of LANES words
 * with load, store, mix and reduce, and block_add and block_contains for one draw. */
#include "filters/blocked.h"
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

const vb_vector_kernels KERNELS = {
    mix_all, positions, stripes, blocked_contains, blocked_add, blocked_contains_many,
    blocked_add_many,
};
