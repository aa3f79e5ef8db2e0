/* The scalar kernels of the exact integer set (spec/cuckoo_set.md). */
#pragma once
#include "hashing.h"

#define VB_SET_KICKS 128u
enum { VB_SET_COUNT, VB_SET_ZERO_AT }; /* words after the slots */

/* Two tables of `size` words. A word 0 is an empty slot, except in the slot ZERO_AT - 1. */
typedef struct vb_slots {
    uint8_t *cells;
    uint64_t size, salt_0, salt_1;
} vb_slots;

/* No address space reaches 2^59 bytes. */
/*@ logic integer set_words(vb_slots s) = 2 * s.size + 2;
    predicate set_readable(vb_slots s) =
      0 < s.size <= 1 << 55 && readable(s.cells, 8 * set_words(s));
    predicate set_writable(vb_slots s) = set_readable(s) && writable(s.cells, 8 * set_words(s)); */

/*@ requires set_readable(slots) && index < set_words(slots); assigns \nothing; */
VB_INLINE uint64_t vb_word(vb_slots slots, uint64_t index)
{
    return vb_load64(slots.cells + 8 * index);
}

/*@ requires set_writable(slots) && index < set_words(slots);
    assigns slots.cells[8 * index .. 8 * index + 7]; */
VB_INLINE void vb_set_word(vb_slots slots, uint64_t index, uint64_t word)
{
    vb_store64(slots.cells + 8 * index, word);
}

/*@ requires set_readable(slots); assigns \nothing; */
VB_INLINE bool vb_holds_zero(vb_slots slots, uint64_t slot)
{
    return vb_word(slots, 2 * slots.size + VB_SET_ZERO_AT) == slot + 1;
}

/*@ requires set_readable(slots) && slot < 2 * slots.size; assigns \nothing; */
VB_INLINE bool vb_is_occupied(vb_slots slots, uint64_t slot)
{
    return (vb_word(slots, slot) != 0) | vb_holds_zero(slots, slot);
}

/*@ requires set_readable(slots) && slot < 2 * slots.size; assigns \nothing; */
VB_INLINE bool vb_holds(vb_slots slots, uint64_t slot, uint64_t key)
{
    return (vb_word(slots, slot) == key) & (VB_LIKELY(key != 0) || vb_holds_zero(slots, slot));
}

/*@ requires set_readable(slots); assigns \nothing;
    ensures side == 0 ? \result < slots.size : slots.size <= \result < 2 * slots.size; */
VB_INLINE uint64_t vb_home(vb_slots slots, uint64_t side, uint64_t key)
{
    uint64_t slot = vb_reduce(vb_mix(key ^ (side == 0 ? slots.salt_0 : slots.salt_1)), slots.size);
    return side == 0 ? slot : slots.size + slot;
}

/*@ requires set_writable(slots) && slot < 2 * slots.size;
    assigns slots.cells[0 .. 8 * set_words(slots) - 1]; */
VB_INLINE void vb_vacate(vb_slots slots, uint64_t slot)
{
    if (vb_holds_zero(slots, slot))
        vb_set_word(slots, 2 * slots.size + VB_SET_ZERO_AT, 0);
    vb_set_word(slots, slot, 0);
}

/* Put `*key` in its home on `side`. Returns whether that evicted a key, which is then `*key`. */
/*@ requires set_writable(slots) && \valid(key);
    assigns *key, slots.cells[0 .. 8 * set_words(slots) - 1]; */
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

/*@ requires set_readable(slots); assigns \nothing; */
VB_INLINE bool vb_cuckoo_set_contains(vb_slots slots, uint64_t key)
{
    bool first = vb_holds(slots, vb_home(slots, 0, key), key);
    return first | vb_holds(slots, vb_home(slots, 1, key), key);
}

/*@ requires set_writable(slots); assigns slots.cells[0 .. 8 * set_words(slots) - 1]; */
VB_INLINE bool vb_cuckoo_set_remove(vb_slots slots, uint64_t key)
{
    /*@ loop assigns side; loop variant 2 - side; */
    for (uint64_t side = 0; side < 2; side++) {
        if (vb_holds(slots, vb_home(slots, side, key), key)) {
            vb_vacate(slots, vb_home(slots, side, key));
            return true;
        }
    }
    return false;
}

/*@ requires set_writable(slots); assigns slots.cells[0 .. 8 * set_words(slots) - 1]; */
VB_INLINE bool vb_cuckoo_set_insert(vb_slots slots, uint64_t key)
{
    /*@ loop assigns step, key, slots.cells[0 .. 8 * set_words(slots) - 1];
        loop variant VB_SET_KICKS - step; */
    for (uint64_t step = 0; step < VB_SET_KICKS; step++)
        if (!vb_kick(slots, step % 2, &key))
            return true;
    /*@ loop assigns step, key, slots.cells[0 .. 8 * set_words(slots) - 1]; loop variant step; */
    for (uint64_t step = VB_SET_KICKS; step > 0; step--)
        vb_kick(slots, (step - 1) % 2, &key);
    return false;
}
