/* The counting Bloom filter as a table. */
#include "api/counting.h"

#include "filters/counting.h"
#include "filters/in_order.h"
#include "filters/rounds.h"
#include "filters/unrolled.h"

static bool contains(const vb_table *table, uint64_t digest)
{
    VB_WITH_K(table->width, return vb_counting_contains(table->cells, table->size, k, digest))
}

static bool add(vb_table *table, uint64_t digest)
{
    VB_WITH_K(table->width, vb_counting_add(table->cells, table->size, k, digest))
    return true;
}

static bool remove_one(vb_table *table, uint64_t digest)
{
    return vb_counting_remove(table->cells, table->size, table->width, digest);
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    vb_find_in_rounds(table->cells, table->size, table->width, 2, vb_counter_in_use, digests, n,
                      found);
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    vb_add_in_rounds(table->cells, table->size, table->width, 2, vb_increment, digests, n);
    return n;
}

VB_INLINE void prefetch(const vb_table *table, uint64_t digest)
{
    for (uint64_t i = 0; i < table->width; i++)
        VB_PREFETCH(table->cells + vb_position(digest, i, table->size) / 2);
}

/* Not in rounds, since whether a key can be removed depends on those before it. */
static size_t remove_many(vb_table *table, const uint64_t *digests, size_t n)
{
    return vb_in_order(table, prefetch, 4, remove_one, digests, n);
}

const vb_ops *const vb_counting_ops = &(const vb_ops){
    contains, add, remove_one, contains_many, add_many, .remove_many = remove_many};

unsigned vb_counting_copies(const vb_table *table, uint64_t digest)
{
    return vb_counting_count(table->cells, table->size, table->width, digest);
}

uint64_t vb_counting_counters_at(const vb_table *table, unsigned value)
{
    const uint8_t *cells = table->cells;
    uint64_t found = table->size % 2 == 1 && vb_counter(cells, table->size - 1) == value;
    for (uint64_t at = 0; at < table->size / 2; at++)
        found += (uint64_t)((cells[at] & 15u) == value) + ((unsigned)cells[at] >> 4 == value);
    return found;
}

void vb_counting_merge(uint8_t *cells, const uint8_t *others, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        uint8_t low = (uint8_t)((cells[at] & 15) + (others[at] & 15));
        uint8_t high = (uint8_t)((cells[at] >> 4) + (others[at] >> 4));
        cells[at] = (uint8_t)((low > 15 ? 15 : low) | (high > 15 ? 15 : high) << 4);
    }
}

void vb_counting_project(const vb_table *table, uint8_t *bits)
{
    const uint8_t *cells = table->cells;
    for (uint64_t index = 0, m = table->size; index < m; index++)
        bits[index / 8] |= (uint8_t)((unsigned)vb_counter_in_use(cells, index) << index % 8);
}
