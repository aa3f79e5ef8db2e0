/* The cuckoo filter as a table. */
#include "api/cuckoo_filter.h"

#include "filters/cuckoo_filter.h"
#include "simd/simd.h"

VB_INLINE vb_buckets buckets_of(const vb_table *table)
{
    return (vb_buckets){table->cells, table->size, table->width};
}

VB_INLINE void add_to_count(vb_table *table, uint64_t change)
{
    uint8_t *count = table->cells + (VB_LANES * table->size * table->width + 63) / 64 * 8;
    vb_store64(count, vb_load64(count) + change);
}

static bool contains(const vb_table *table, uint64_t digest)
{
    const vb_buckets buckets = buckets_of(table);
    return vb_cuckoo_filter_contains(buckets, vb_entry_of(buckets, digest));
}

static bool add(vb_table *table, uint64_t digest)
{
    const vb_buckets buckets = buckets_of(table);
    bool added = vb_cuckoo_filter_insert(buckets, digest, vb_entry_of(buckets, digest));
    add_to_count(table, added);
    return added;
}

static bool remove_one(vb_table *table, uint64_t digest)
{
    const vb_buckets buckets = buckets_of(table);
    bool removed = vb_cuckoo_filter_remove(buckets, vb_entry_of(buckets, digest));
    add_to_count(table, 0 - (uint64_t)removed);
    return removed;
}

/* vb_entry_of for a batch, with the mixing done in vectors. */
typedef struct {
    _Alignas(64) uint64_t first[VB_STAGE], second[VB_STAGE], fingerprint[VB_STAGE];
} entries;

static void find_entries(vb_buckets buckets, const uint64_t *digests, size_t n, entries *out)
{
    vb_simd()->positions(digests, n, vb_salt(0), vb_slot_mask(buckets), out->fingerprint);
    for (size_t i = 0; i < n; i++)
        out->fingerprint[i]++;
    vb_simd()->positions(out->fingerprint, n, 0, buckets.count, out->second);
    for (size_t i = 0; i < n; i++) {
        out->first[i] = vb_reduce(digests[i], buckets.count);
        out->second[i] = vb_reflect(buckets, out->first[i], out->second[i]);
    }
}

/* Inlined with a constant `op`. Returns how many keys were done before a refusal. */
VB_INLINE size_t batch(vb_buckets buckets, vb_op op, const uint64_t *digests, size_t n,
                       uint8_t *found)
{
    entries all;
    find_entries(buckets, digests, n, &all);
    for (size_t i = 0; i < n; i++) {
        const size_t later = vb_min(i + VB_AHEAD / 2, n - 1);
        VB_PREFETCH(buckets.cells + vb_slot_start(buckets, all.first[later], 0) / 8);
        VB_PREFETCH(buckets.cells + vb_slot_start(buckets, all.second[later], 0) / 8);
        const vb_entry entry = {all.first[i], all.second[i], all.fingerprint[i]};
        if (op == VB_CONTAINS)
            found[i] = vb_cuckoo_filter_contains(buckets, entry);
        else if (op == VB_ADD ? !vb_cuckoo_filter_insert(buckets, digests[i], entry)
                              : !vb_cuckoo_filter_remove(buckets, entry))
            return i;
    }
    return n;
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    batch(buckets_of(table), VB_CONTAINS, digests, n, found);
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    size_t added = batch(buckets_of(table), VB_ADD, digests, n, NULL);
    add_to_count(table, added);
    return added;
}

static size_t remove_many(vb_table *table, const uint64_t *digests, size_t n)
{
    size_t removed = batch(buckets_of(table), VB_REMOVE, digests, n, NULL);
    add_to_count(table, 0 - (uint64_t)removed);
    return removed;
}

const vb_ops *const vb_cuckoo_filter_ops = &(const vb_ops){
    contains, add, remove_one, contains_many, add_many, .remove_many = remove_many};

uint64_t vb_cuckoo_filter_occupied(const vb_table *table)
{
    uint64_t occupied = 0;
    for (uint64_t bucket = 0; bucket < table->size; bucket++)
        occupied += VB_LANES - vb_count_lanes(vb_lanes_with(buckets_of(table), bucket, 0));
    return occupied;
}
