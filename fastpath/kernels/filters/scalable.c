/* The scalable Bloom filter as a table. */
#include "api/scalable.h"

#include "filters/bloom_batch.h"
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

/* Full stages never change, so they sift the whole batch. The last takes the rest in order. */
static size_t add_absent_many(vb_table *table, const uint64_t *digests, size_t n, uint8_t *added)
{
    uint8_t is_new[VB_STAGE];
    absent_keys absent;
    const size_t full = num_stages(table) - 1;
    const uint64_t *last = table->shape + VB_STAGE_WORDS * full;
    const uint64_t m = last[VB_STAGE_BITS], k = last[VB_STAGE_HASHES], room = last[VB_STAGE_ROOM];
    uint8_t *const bits = table->cells + vb_scalable_size(table->shape, full);
    uint8_t *const count = bits + m / 8;

    memset(added, false, n);
    sift(table, full, digests, n, &absent);
    vb_simd()->mix_all((const uint8_t *)absent.digests, absent.count, vb_salt(full), absent.digests);
    size_t done = 0;
    while (done < absent.count && vb_load64(count) < room) {
        const size_t fit = vb_min(absent.count - done, room - vb_load64(count));
        vb_bloom_add_absent(bits, m, k, absent.digests + done, fit, is_new);
        uint64_t total = vb_load64(count);
        for (size_t i = 0; i < fit; i++)
            total += added[absent.origins[done++]] = is_new[i];
        vb_store64(count, total);
    }
    for (; done < absent.count; done++) /* the stage is full, and refuses the next new key */
        if (!vb_bloom_contains(bits, m, k, absent.digests[done], VB_EAGER))
            return absent.origins[done];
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
