/* The cuckoo filter as a table. */
#include "api/cuckoo_filter.h"

#include "cuckoo_filter.h"
#include "in_order.h"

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
    return vb_cuckoo_filter_contains(buckets_of(table), digest);
}

static bool add(vb_table *table, uint64_t digest)
{
    bool added = vb_cuckoo_filter_insert(buckets_of(table), digest);
    add_to_count(table, added);
    return added;
}

static bool remove_one(vb_table *table, uint64_t digest)
{
    bool removed = vb_cuckoo_filter_remove(buckets_of(table), digest);
    add_to_count(table, 0 - (uint64_t)removed);
    return removed;
}

VB_INLINE void prefetch(const vb_table *table, uint64_t digest)
{
    vb_buckets buckets = buckets_of(table);
    uint64_t first = vb_reduce(digest, buckets.count);
    uint64_t second = vb_other_bucket(buckets, first, vb_fingerprint(buckets, digest));
    VB_PREFETCH(buckets.cells + first * buckets.width / 2);
    VB_PREFETCH(buckets.cells + second * buckets.width / 2);
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    for (size_t i = 0; i < n; i++) {
        if (i + VB_AHEAD / 2 < n)
            prefetch(table, digests[i + VB_AHEAD / 2]);
        found[i] = contains(table, digests[i]);
    }
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    return vb_in_order(table, prefetch, VB_AHEAD / 2, add, digests, n);
}

static size_t remove_many(vb_table *table, const uint64_t *digests, size_t n)
{
    return vb_in_order(table, prefetch, VB_AHEAD / 2, remove_one, digests, n);
}

const vb_ops *const vb_cuckoo_filter_ops = &(const vb_ops){
    contains, add, remove_one, contains_many, add_many, remove_many, .exact = false};

uint64_t vb_cuckoo_filter_occupied(const vb_table *table)
{
    uint64_t occupied = 0;
    for (uint64_t bucket = 0; bucket < table->size; bucket++)
        occupied += VB_LANES - vb_count_lanes(vb_lanes_with(buckets_of(table), bucket, 0));
    return occupied;
}
