/* The blocked Bloom filter as a table. Its probes are the selected instruction set's. */
#include "api/blocked.h"

#include "base.h"
#include "simd/simd.h"

static bool contains(const vb_table *table, uint64_t digest)
{
    return vb_simd()->blocked_contains(table, digest);
}

static bool add(vb_table *table, uint64_t digest)
{
    return vb_simd()->blocked_add(table, digest);
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    vb_simd()->blocked_contains_many(table, digests, n, found);
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    return vb_simd()->blocked_add_many(table, digests, n);
}

const vb_ops *const vb_blocked_ops = &(const vb_ops){
    .contains = contains, .add = add, .contains_many = contains_many, .add_many = add_many};

void vb_blocked_matching_choices(const uint8_t *cells, size_t size, uint64_t k, uint64_t *sum)
{
    sum[0] = sum[1] = sum[2] = 0;
    for (size_t block = 0; block < size; block += 64) {
        uint64_t product = 1;
        for (size_t word = 0; word < 8; word++)
            product *= vb_count_ones(vb_load64(cells + block + 8 * word));
        uint64_t factor = k == 8 ? 1 : product;
        uint64_t carry = __builtin_add_overflow(sum[0], product * factor, &sum[0]);
        sum[2] += __builtin_add_overflow(sum[1], vb_multiply_high(product, factor) + carry, &sum[1]);
    }
}
