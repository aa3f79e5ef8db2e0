/* The binary fuse filter as a table. */
#include "api/fuse.h"

#include "filters/fuse.h"
#include "simd/simd.h"

/* `bytes` is a constant in each copy of these two. */
VB_INLINE bool find(const vb_table *table, size_t bytes, uint64_t digest)
{
    const uint64_t *shape = table->shape, length = shape[VB_FUSE_LENGTH];
    const uint64_t word = vb_draw(digest, shape[VB_FUSE_ATTEMPT]);
    const vb_triple triple = vb_fuse_triple(shape[VB_FUSE_SEGMENTS] * length, length, word);
    return vb_fuse_mismatch(table->cells, bytes, triple, word) == 0;
}

VB_INLINE void find_many(const vb_table *table, size_t bytes, const uint64_t *digests, size_t n,
                         uint8_t *found)
{
    enum { AHEAD = VB_AHEAD / 2, CACHED = 1 << 18 };
    _Alignas(64) uint64_t words[VB_STAGE];
    const uint8_t *const cells = table->cells;
    const uint64_t *shape = table->shape, length = shape[VB_FUSE_LENGTH];
    const uint64_t starts = shape[VB_FUSE_SEGMENTS] * length;
    const size_t worth_asking = starts * bytes > CACHED ? n : 0;
    vb_simd()->mix_all((const uint8_t *)digests, n, vb_salt(shape[VB_FUSE_ATTEMPT]), words);
    for (size_t i = 0; i < n; i++) {
        if (i + AHEAD < worth_asking) {
            const vb_triple later = vb_fuse_triple(starts, length, words[i + AHEAD]);
            for (size_t j = 0; j < 3; j++)
                VB_PREFETCH(cells + bytes * later.cell[j]);
        }
        const vb_triple triple = vb_fuse_triple(starts, length, words[i]);
        found[i] = vb_fuse_mismatch(cells, bytes, triple, words[i]) == 0;
    }
}

static bool contains(const vb_table *table, uint64_t digest)
{
    return table->width == 8    ? find(table, 1, digest)
           : table->width == 16 ? find(table, 2, digest)
           : table->width == 32 ? find(table, 4, digest)
                                : vb_fuse_is_listed(table->cells, table->size, digest);
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    if (table->width == 8)
        find_many(table, 1, digests, n, found);
    else if (table->width == 16)
        find_many(table, 2, digests, n, found);
    else if (table->width == 32)
        find_many(table, 4, digests, n, found);
    else
        for (size_t i = 0; i < n; i++)
            found[i] = contains(table, digests[i]);
}

const vb_ops *const vb_fuse_ops =
    &(const vb_ops){.contains = contains, .contains_many = contains_many};
