/* The rotating Bloom filter as a table (spec/rotating.md), over the Bloom filter's kernels. */
#include "api/rotating.h"

#include "filters/bloom.h"
#include "filters/rounds.h"

enum { GENERATIONS = 3, ROOM = 2 /* its place in the shape */ };

VB_INLINE uint8_t *cursor(const vb_table *table)
{
    return table->cells + GENERATIONS * (table->size / 8);
}

/* The newest has age 0, and the oldest GENERATIONS - 1. */
VB_INLINE uint8_t *generation(const vb_table *table, uint64_t age)
{
    const uint64_t newest = vb_load64(cursor(table)) % GENERATIONS;
    return table->cells + (newest + GENERATIONS - age) % GENERATIONS * (table->size / 8);
}

VB_INLINE uint64_t room_left(const vb_table *table)
{
    const uint64_t adds = vb_load64(cursor(table)) / GENERATIONS;
    return table->shape[ROOM] - vb_min(adds, table->shape[ROOM]);
}

/* Rotate if the newest is full. Then count as many of n adds as fit in it, and return how many. */
static size_t reserve(vb_table *table, size_t n)
{
    if (room_left(table) == 0) {
        memset(generation(table, GENERATIONS - 1), 0, table->size / 8);
        vb_store64(cursor(table), (vb_load64(cursor(table)) % GENERATIONS + 1) % GENERATIONS);
    }
    n = vb_min(n, room_left(table));
    vb_store64(cursor(table), vb_load64(cursor(table)) + GENERATIONS * n);
    return n;
}

static bool contains(const vb_table *table, uint64_t digest)
{
    for (uint64_t age = 0; age < GENERATIONS; age++)
        if (vb_bloom_contains(generation(table, age), table->size, table->width, digest, 4))
            return true;
    return false;
}

static bool add(vb_table *table, uint64_t digest)
{
    reserve(table, 1);
    vb_bloom_add(generation(table, 0), table->size, table->width, digest);
    return true;
}

static bool add_absent(vb_table *table, uint64_t digest, bool *absent)
{
    *absent = !contains(table, digest);
    return add(table, digest);
}

/* Whether each key is in a generation of at least this age. */
static void find(const vb_table *table, uint64_t age, const uint64_t *digests, size_t n,
                 uint8_t *found)
{
    uint8_t here[VB_STAGE];
    memset(found, false, n);
    for (; age < GENERATIONS; age++) {
        vb_find_in_rounds(generation(table, age), table->size, table->width, 8, vb_get_bit, digests,
                          n, here);
        for (size_t i = 0; i < n; i++)
            found[i] |= here[i];
    }
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    find(table, 0, digests, n, found);
}

static size_t add_many(vb_table *table, const uint64_t *digests, size_t n)
{
    for (size_t done = 0, run; done < n; done += run) {
        run = reserve(table, n - done);
        vb_add_in_rounds(generation(table, 0), table->size, table->width, 8, vb_set_bit,
                         digests + done, run);
    }
    return n;
}

/* Between rotations the older generations do not change, so only the newest needs the order. */
static void add_absent_run(vb_table *table, const uint64_t *digests, size_t n, uint8_t *absent)
{
    _Alignas(64) uint64_t positions[VB_STAGE];
    uint8_t *const bits = generation(table, 0);
    const uint64_t m = table->size, k = table->width;
    find(table, 1, digests, n, absent);
    for (size_t first = 0, group; first < n; first += group) {
        group = vb_min(vb_min(VB_AHEAD, VB_STAGE / k), n - first);
        for (uint64_t round = 0; round < k; round++)
            vb_start_round(bits, m, 8, round, digests + first, group, positions + round * group);
        for (size_t i = 0; i < group; i++) {
            bool in_newest = true;
            for (size_t at = i; at < k * group; at += group) {
                in_newest &= vb_get_bit(bits, positions[at]);
                vb_set_bit(bits, positions[at]);
            }
            absent[first + i] = !(absent[first + i] | in_newest);
        }
    }
}

static size_t add_absent_many(vb_table *table, const uint64_t *digests, size_t n, uint8_t *absent)
{
    for (size_t done = 0, run; done < n; done += run) {
        if (room_left(table) == 0) { /* this key is looked up before its add rotates */
            absent[done] = !contains(table, digests[done]);
            run = add(table, digests[done]);
        } else {
            run = reserve(table, n - done);
            add_absent_run(table, digests + done, run, absent + done);
        }
    }
    return n;
}

const vb_ops *const vb_rotating_ops = &(const vb_ops){
    .contains = contains, .add = add, .contains_many = contains_many, .add_many = add_many,
    .add_absent = add_absent, .add_absent_many = add_absent_many};
