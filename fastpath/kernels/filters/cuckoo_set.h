/* The scalar kernels of the exact integer set (spec/cuckoo_set.md). */
#pragma once
#include "hash/hashing.h"

#define VB_SET_KICKS 128u
enum { VB_SET_COUNT, VB_SET_ZERO_AT }; /* words after the slots */

/* Two tables of `size` words. A word 0 is an empty slot, except in the slot ZERO_AT - 1. */
typedef struct vb_slots {
    uint8_t *cells;
    uint64_t size, salt_0, salt_1;
} vb_slots;

VB_INLINE uint64_t vb_word(vb_slots slots, uint64_t index)
{
    return vb_load64(slots.cells + 8 * index);
}

VB_INLINE void vb_set_word(vb_slots slots, uint64_t index, uint64_t word)
{
    vb_store64(slots.cells + 8 * index, word);
}

VB_INLINE bool vb_holds_zero(vb_slots slots, uint64_t slot)
{
    return vb_word(slots, 2 * slots.size + VB_SET_ZERO_AT) == slot + 1;
}

VB_INLINE bool vb_is_occupied(vb_slots slots, uint64_t slot)
{
    return (vb_word(slots, slot) != 0) | vb_holds_zero(slots, slot);
}

VB_INLINE bool vb_holds(vb_slots slots, uint64_t slot, uint64_t key)
{
    return (vb_word(slots, slot) == key) & (VB_LIKELY(key != 0) || vb_holds_zero(slots, slot));
}

VB_INLINE uint64_t vb_home(vb_slots slots, uint64_t side, uint64_t key)
{
    uint64_t slot = vb_reduce(vb_mix(key ^ (side == 0 ? slots.salt_0 : slots.salt_1)), slots.size);
    return side == 0 ? slot : slots.size + slot;
}

VB_INLINE void vb_vacate(vb_slots slots, uint64_t slot)
{
    if (vb_holds_zero(slots, slot))
        vb_set_word(slots, 2 * slots.size + VB_SET_ZERO_AT, 0);
    vb_set_word(slots, slot, 0);
}

/* Put `*key` in its home on `side`. Returns whether that evicted a key, which is then `*key`. */
VB_INLINE bool vb_kick(vb_slots slots, uint64_t side, uint64_t *key)
{
    uint64_t slot = vb_home(slots, side, *key), evicted = vb_word(slots, slot);
    bool occupied = vb_is_occupied(slots, slot);
    vb_vacate(slots, slot);
    vb_set_word(slots, slot, *key);
    if (*key == 0)
        vb_set_word(slots, 2 * slots.size + VB_SET_ZERO_AT, slot + 1);
    *key = evicted;
    return occupied;
}

VB_INLINE bool vb_cuckoo_set_contains(vb_slots slots, uint64_t key)
{
    bool first = vb_holds(slots, vb_home(slots, 0, key), key);
    return first | vb_holds(slots, vb_home(slots, 1, key), key);
}

VB_INLINE bool vb_cuckoo_set_remove(vb_slots slots, uint64_t key)
{
    for (uint64_t side = 0; side < 2; side++) {
        if (vb_holds(slots, vb_home(slots, side, key), key)) {
            vb_vacate(slots, vb_home(slots, side, key));
            return true;
        }
    }
    return false;
}

VB_INLINE bool vb_cuckoo_set_insert(vb_slots slots, uint64_t key)
{
    for (uint64_t step = 0; step < VB_SET_KICKS; step++)
        if (!vb_kick(slots, step % 2, &key))
            return true;
    for (uint64_t step = VB_SET_KICKS; step > 0; step--)
        vb_kick(slots, (step - 1) % 2, &key);
    return false;
}
