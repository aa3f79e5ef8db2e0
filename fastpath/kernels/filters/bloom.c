/* The Bloom filter as a table, and set algebra on bits. */
#include "api/bloom.h"

#include "filters/bloom_batch.h"
#include "filters/unrolled.h"

static bool contains(const vb_table *table, uint64_t digest)
{
    VB_WITH_K(table->width, return vb_bloom_contains(table->cells, table->size, k, digest, VB_EAGER))
}

static bool add(vb_table *table, uint64_t digest)
{
    VB_WITH_K(table->width, vb_bloom_add(table->cells, table->size, k, digest))
    return true;
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    vb_find_in_rounds(table->cells, table->size, table->width, 8, vb_get_bit, digests, n, found);
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    vb_add_in_rounds(table->cells, table->size, table->width, 8, vb_set_bit, digests, n);
    return n;
}

static size_t add_absent_many(vb_table *table, const uint64_t *digests, size_t n, uint8_t *added)
{
    VB_WITH_K(table->width, vb_bloom_add_absent(table->cells, table->size, k, digests, n, added))
    return n;
}

const vb_ops *const vb_bloom_ops = &(const vb_ops){
    .contains = contains, .add = add, .contains_many = contains_many, .add_many = add_many,
    .add_absent_many = add_absent_many};

/* Without unrolling, one of these two loops ran 30% slower than the other, probably by alignment. */
void vb_bits_union(uint8_t *cells, const uint8_t *others, size_t size)
{
#pragma GCC unroll 4
    for (size_t at = 0; at < size; at++)
        cells[at] |= others[at];
}

void vb_bits_intersection(uint8_t *cells, const uint8_t *others, size_t size)
{
#pragma GCC unroll 4
    for (size_t at = 0; at < size; at++)
        cells[at] &= others[at];
}

bool vb_bits_subset(const uint8_t *cells, const uint8_t *others, size_t size)
{
    for (size_t word = 0; word < size / 8; word++)
        if (vb_load64(cells + 8 * word) & ~vb_load64(others + 8 * word))
            return false;
    return true;
}

uint64_t vb_bits_count(const uint8_t *cells, size_t size)
{
    uint64_t ones = 0;
    for (size_t word = 0; word < size / 8; word++)
        ones += vb_count_ones(vb_load64(cells + 8 * word));
    return ones;
}
