/* The exact integer set as a table. */
#include "api/cuckoo_set.h"

#include "filters/cuckoo_set.h"
#include "filters/in_order.h"
#include "simd/simd.h"

VB_INLINE vb_slots slots_of(const vb_table *table)
{
    return (vb_slots){table->cells, table->size, table->salts[0], table->salts[1]};
}

VB_INLINE uint64_t count_of(vb_slots slots)
{
    return vb_word(slots, 2 * slots.size + VB_SET_COUNT);
}

VB_INLINE void set_count(vb_table *table, uint64_t count)
{
    vb_set_word(slots_of(table), 2 * table->size + VB_SET_COUNT, count);
    table->changes++;
}

VB_INLINE bool is_crowded(vb_slots slots, uint64_t count)
{
    return count >= 4 * slots.size / 5;
}

static bool contains(const vb_table *table, uint64_t key)
{
    return vb_cuckoo_set_contains(slots_of(table), key);
}

static bool add(vb_table *table, uint64_t key)
{
    vb_slots slots = slots_of(table);
    if (vb_cuckoo_set_contains(slots, key))
        return true;
    if (is_crowded(slots, count_of(slots)) || !vb_cuckoo_set_insert(slots, key))
        return false;
    set_count(table, count_of(slots) + 1);
    return true;
}

static bool remove_one(vb_table *table, uint64_t key)
{
    bool removed = vb_cuckoo_set_remove(slots_of(table), key);
    if (removed)
        set_count(table, count_of(slots_of(table)) - 1);
    return removed;
}

/* The second table is read only for the keys that the first does not hold. */
static void contains_many(const vb_table *table, const uint64_t *keys, size_t n, uint8_t *found)
{
    _Alignas(64) uint64_t homes[VB_STAGE], rest[VB_STAGE];
    uint16_t origins[VB_STAGE];
    const vb_slots slots = slots_of(table);
    for (size_t i = 0; i < n; i++)
        origins[i] = (uint16_t)i;
    for (uint64_t side = 0; side < 2; side++, keys = rest) {
        const uint64_t start = side * slots.size;
        vb_simd()->positions(keys, n, table->salts[side], slots.size, homes);
        for (size_t i = 0; i < vb_min(VB_AHEAD, n); i++)
            VB_PREFETCH(slots.cells + 8 * (start + homes[i]));
        for (size_t i = 0; i < n; i++) {
            if (i + VB_AHEAD < n)
                VB_PREFETCH(slots.cells + 8 * (start + homes[i + VB_AHEAD]));
            found[origins[i]] = vb_holds(slots, start + homes[i], keys[i]);
        }
        size_t kept = 0;
        for (size_t i = 0; i < n && side == 0; i++) {
            rest[kept] = keys[i];
            origins[kept] = (uint16_t)i;
            kept += !found[i];
        }
        n = kept;
    }
}

VB_INLINE void prefetch(const vb_table *table, uint64_t key)
{
    VB_PREFETCH(table->cells + 8 * vb_home(slots_of(table), 0, key));
    VB_PREFETCH(table->cells + 8 * vb_home(slots_of(table), 1, key));
}

/* `add` for each key. Most find their first home empty, and need no more than a store. */
static size_t add_many(vb_table *table, const uint64_t *keys, size_t n)
{
    _Alignas(64) uint64_t first[VB_STAGE], second[VB_STAGE];
    const vb_slots slots = slots_of(table);
    vb_simd()->positions(keys, n, slots.salt_0, slots.size, first);
    vb_simd()->positions(keys, n, slots.salt_1, slots.size, second);
    uint64_t count = count_of(slots);
    size_t i = 0;
    for (size_t ahead = 0; i < n; i++) {
        for (; ahead < vb_min(i + VB_AHEAD, n); ahead++) {
            VB_PREFETCH(slots.cells + 8 * first[ahead]);
            VB_PREFETCH(slots.cells + 8 * (slots.size + second[ahead]));
        }
        if (i + VB_AHEAD / 2 < n) {
            const uint64_t soon_evicted = vb_word(slots, first[i + VB_AHEAD / 2]);
            VB_PREFETCH(slots.cells + 8 * vb_home(slots, 1, soon_evicted));
        }
        const uint64_t key = keys[i];
        if (vb_holds(slots, first[i], key) | vb_holds(slots, slots.size + second[i], key))
            continue;
        if (is_crowded(slots, count))
            break;
        if (key != 0 && !vb_is_occupied(slots, first[i]))
            vb_set_word(slots, first[i], key);
        else if (!vb_cuckoo_set_insert(slots, key))
            break;
        count++;
    }
    if (count != count_of(slots))
        set_count(table, count);
    return i;
}

static size_t remove_many(vb_table *table, const uint64_t *keys, size_t n)
{
    return vb_in_order(table, prefetch, VB_AHEAD / 2, remove_one, keys, n);
}

const vb_ops *const vb_cuckoo_set_ops = &(const vb_ops){
    contains, add, remove_one, contains_many, add_many, .remove_many = remove_many};

size_t vb_cuckoo_set_keys(const vb_table *table, uint64_t start, uint64_t stop, uint64_t *keys)
{
    const vb_slots slots = slots_of(table);
    size_t count = 0;
    for (uint64_t slot = start; slot < vb_min(stop, 2 * slots.size); slot++) {
        keys[count] = vb_word(slots, slot);
        count += vb_is_occupied(slots, slot);
    }
    return count;
}

bool vb_cuckoo_set_move(const vb_table *table, vb_table *fresh)
{
    uint64_t keys[VB_STAGE];
    for (uint64_t start = 0; start < 2 * table->size; start += VB_STAGE) {
        size_t count = vb_cuckoo_set_keys(table, start, start + VB_STAGE, keys);
        if (add_many(fresh, keys, count) < count)
            return false;
    }
    return true;
}

void vb_cuckoo_set_census(const vb_table *table, uint64_t *counts)
{
    const vb_slots slots = slots_of(table);
    counts[0] = counts[1] = 0;
    for (uint64_t slot = 0; slot < 2 * slots.size; slot++) {
        if (!vb_is_occupied(slots, slot))
            continue;
        uint64_t key = vb_word(slots, slot), side = slot >= slots.size;
        counts[0]++;
        counts[1] += vb_home(slots, side, key) == slot &&
                     !vb_holds(slots, vb_home(slots, 1 - side, key), key);
    }
}
