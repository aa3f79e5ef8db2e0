/* The scalable Bloom filter as a table. */
#include "api/scalable.h"

#include "filters/rounds.h"
#include "filters/scalable.h"

/* Those keys of a batch that have not been found yet, in order, and where each stood in it. */
typedef struct {
    _Alignas(64) uint64_t digests[VB_STAGE];
    uint16_t origins[VB_STAGE];
    size_t count;
} absent_keys;

VB_INLINE size_t num_stages(const vb_table *table)
{
    return table->shape_length / VB_STAGE_WORDS;
}

static bool contains(const vb_table *table, uint64_t digest)
{
    return vb_scalable_contains(table->cells, table->shape, num_stages(table), digest);
}

static bool add(vb_table *table, uint64_t digest)
{
    return contains(table, digest) ||
           vb_scalable_insert(table->cells, table->shape, num_stages(table), digest);
}

/* Find the keys that are in none of the first `stages` stages. */
static void sift(const vb_table *table, size_t stages, const uint64_t *digests, size_t n,
                 absent_keys *absent)
{
    _Alignas(64) uint64_t drawn[VB_STAGE];
    uint8_t found[VB_STAGE];
    for (size_t i = 0; i < n; i++) {
        absent->digests[i] = digests[i];
        absent->origins[i] = (uint16_t)i;
    }
    uint64_t start = vb_scalable_size(table->shape, stages);
    for (size_t s = stages; s-- > 0 && n > 0;) {
        const uint64_t *stage = table->shape + VB_STAGE_WORDS * s;
        start -= stage[VB_STAGE_BITS] / 8;
        vb_simd()->mix_all((const uint8_t *)absent->digests, n, vb_salt(s), drawn);
        vb_find_in_rounds(table->cells + start, stage[VB_STAGE_BITS], stage[VB_STAGE_HASHES], 8,
                          vb_get_bit, drawn, n, found);
        size_t kept = 0;
        for (size_t i = 0; i < n; i++) {
            absent->digests[kept] = absent->digests[i];
            absent->origins[kept] = absent->origins[i];
            kept += !found[i];
        }
        n = kept;
    }
    absent->count = n;
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    absent_keys absent;
    sift(table, num_stages(table), digests, n, &absent);
    memset(found, true, n);
    for (size_t i = 0; i < absent.count; i++)
        found[absent.origins[i]] = false;
}

/* Whether any of k positions, `stride` apart, held 0. With `set`, none does afterwards. */
VB_INLINE bool is_new(uint8_t *bits, const uint64_t *positions, uint64_t k, size_t stride, bool set)
{
    bool present = true;
    for (uint64_t round = 0; round < k; round++) {
        present &= vb_get_bit(bits, positions[round * stride]);
        if (set)
            vb_set_bit(bits, positions[round * stride]);
    }
    return !present;
}

/* Full stages never change, so they sift the whole batch. The last takes the rest in order. */
static size_t add_absent_many(vb_table *table, const uint64_t *digests, size_t n, uint8_t *added)
{
    _Alignas(64) uint64_t positions[VB_STAGE];
    absent_keys absent;
    const size_t full = num_stages(table) - 1;
    const uint64_t *last = table->shape + VB_STAGE_WORDS * full;
    const uint64_t m = last[VB_STAGE_BITS], k = last[VB_STAGE_HASHES], room = last[VB_STAGE_ROOM];
    uint8_t *const bits = table->cells + vb_scalable_size(table->shape, full);
    uint8_t *const count = bits + m / 8;

    memset(added, false, n);
    sift(table, full, digests, n, &absent);
    vb_simd()->mix_all((const uint8_t *)absent.digests, absent.count, vb_salt(full), absent.digests);
    for (size_t first = 0, group; first < absent.count; first += group) {
        group = vb_min(vb_min(VB_AHEAD, VB_STAGE / k), absent.count - first);
        for (uint64_t round = 0; round < k; round++)
            vb_start_round(bits, m, 8, round, absent.digests + first, group,
                           positions + round * group);
        for (size_t i = 0; i < group; i++) {
            const size_t origin = absent.origins[first + i];
            if (vb_load64(count) < room)
                added[origin] = is_new(bits, positions + i, k, group, true);
            else if (is_new(bits, positions + i, k, group, false))
                return origin;
            vb_store64(count, vb_load64(count) + added[origin]);
        }
    }
    return n;
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    uint8_t added[VB_STAGE];
    return add_absent_many(table, digests, n, added);
}

const vb_ops *const vb_scalable_ops = &(const vb_ops){
    .contains = contains, .add = add, .contains_many = contains_many, .add_many = add_many,
    .add_absent_many = add_absent_many};
