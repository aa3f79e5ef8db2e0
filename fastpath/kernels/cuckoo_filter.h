/* The scalar kernels of the cuckoo filter (spec/cuckoo_filter.md). */
#pragma once
#include "hashing.h"

#define VB_LANES 4u
#define VB_FILTER_KICKS 500u

/* Slots of 8 to 56 bits. The count word follows them, so any slot is within one 8-byte load. */
typedef struct vb_buckets {
    uint8_t *cells;
    uint64_t count, width;
} vb_buckets;

/* No address space reaches 2^57 bytes. */
/*@ logic integer filter_size(vb_buckets b) = (VB_LANES * b.count * b.width + 63) / 64 * 8 + 8;
    predicate filter_shape(vb_buckets b) = 0 < b.count <= 1 << 55 && 8 <= b.width <= 56;
    predicate filter_readable(vb_buckets b) =
      filter_shape(b) && readable(b.cells, filter_size(b));
    predicate filter_writable(vb_buckets b) =
      filter_shape(b) && writable(b.cells, filter_size(b)); */

/*@ requires filter_shape(buckets); assigns \nothing; ensures \result > 0; */
VB_INLINE uint64_t vb_slot_mask(vb_buckets buckets)
{
    return (UINT64_C(1) << buckets.width) - 1;
}

/*@ requires filter_shape(buckets) && bucket < buckets.count && lane < VB_LANES;
    assigns \nothing; ensures \result / 8 + 8 <= filter_size(buckets); */
VB_INLINE uint64_t vb_slot_start(vb_buckets buckets, uint64_t bucket, uint64_t lane)
{
    uint64_t slot = VB_LANES * bucket + lane;
    //@ assert slot == VB_LANES * bucket + lane < VB_LANES * buckets.count;
    //@ assert 0 <= slot * buckets.width <= VB_LANES * buckets.count * buckets.width;
    return slot * buckets.width;
}

/*@ requires filter_readable(buckets) && bucket < buckets.count && lane < VB_LANES;
    assigns \nothing; */
VB_INLINE uint64_t vb_get_slot(vb_buckets buckets, uint64_t bucket, uint64_t lane)
{
    uint64_t bit = vb_slot_start(buckets, bucket, lane);
    return vb_load64(buckets.cells + bit / 8) >> bit % 8 & vb_slot_mask(buckets);
}

/* Returns what the slot held. */
/*@ requires filter_writable(buckets) && bucket < buckets.count && lane < VB_LANES;
    assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
VB_INLINE uint64_t vb_swap_slot(vb_buckets buckets, uint64_t bucket, uint64_t lane, uint64_t value)
{
    uint64_t bit = vb_slot_start(buckets, bucket, lane);
    uint64_t word = vb_load64(buckets.cells + bit / 8);
    uint64_t old = word >> bit % 8 & vb_slot_mask(buckets);
    vb_store64(buckets.cells + bit / 8, word ^ (old ^ value) << bit % 8);
    return old;
}

/*@ requires filter_shape(buckets); assigns \nothing; ensures never_empty: \result != 0; */
VB_INLINE uint64_t vb_fingerprint(vb_buckets buckets, uint64_t digest)
{
    return 1 + vb_position(digest, 0, vb_slot_mask(buckets));
}

/*@ requires filter_shape(buckets) && bucket < buckets.count;
    assigns \nothing; ensures \result < buckets.count;
    ensures \let offset = high_half(mix(fingerprint), buckets.count);
      bucket + \result == offset || bucket + \result == offset + buckets.count; */
VB_INLINE uint64_t vb_other_bucket(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
    uint64_t offset = vb_reduce(vb_mix(fingerprint), buckets.count);
    return offset + (offset < bucket ? buckets.count : 0) - bucket;
}

/* A bit for each lane of the bucket that holds `fingerprint`. */
/*@ requires filter_readable(buckets) && bucket < buckets.count; assigns \nothing; */
VB_INLINE unsigned vb_lanes_with(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
    unsigned lanes = 0;
    /*@ loop assigns lane, lanes; loop variant VB_LANES - lane; */
    for (unsigned lane = 0; lane < VB_LANES; lane++)
        lanes |= (unsigned)(vb_get_slot(buckets, bucket, lane) == fingerprint) << lane;
    return lanes;
}

/* Tables of 16 nibbles, indexed by a set of lanes. */
/*@ assigns \nothing; ensures \result < VB_LANES; */
VB_INLINE uint64_t vb_first_lane(unsigned lanes)
{
    return UINT64_C(0x0102010301020100) >> lanes % 16 * 4 & 3;
}

/*@ assigns \nothing; */
VB_INLINE uint64_t vb_count_lanes(unsigned lanes)
{
    return UINT64_C(0x4332322132212110) >> lanes % 16 * 4 & 7;
}

/*@ requires filter_writable(buckets) && bucket < buckets.count;
    assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
VB_INLINE bool vb_replace(vb_buckets buckets, uint64_t bucket, uint64_t old, uint64_t value)
{
    unsigned lanes = vb_lanes_with(buckets, bucket, old);
    if (lanes != 0)
        vb_swap_slot(buckets, bucket, vb_first_lane(lanes), value);
    return lanes != 0;
}

/*@ requires filter_readable(buckets); assigns \nothing; */
VB_INLINE bool vb_cuckoo_filter_contains(vb_buckets buckets, uint64_t digest)
{
    uint64_t first = vb_reduce(digest, buckets.count), fingerprint = vb_fingerprint(buckets, digest);
    uint64_t second = vb_other_bucket(buckets, first, fingerprint);
    return (vb_lanes_with(buckets, first, fingerprint) |
            vb_lanes_with(buckets, second, fingerprint)) != 0;
}

/*@ requires filter_writable(buckets); assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
VB_INLINE bool vb_cuckoo_filter_remove(vb_buckets buckets, uint64_t digest)
{
    uint64_t first = vb_reduce(digest, buckets.count), fingerprint = vb_fingerprint(buckets, digest);
    return vb_replace(buckets, first, fingerprint, 0) ||
           vb_replace(buckets, vb_other_bucket(buckets, first, fingerprint), fingerprint, 0);
}

/*@ requires filter_writable(buckets) && bucket < buckets.count;
    assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
static inline bool vb_settle(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
    if (vb_replace(buckets, bucket, 0, fingerprint))
        return true;
    /*@ loop assigns lane, buckets.cells[0 .. filter_size(buckets) - 1];
        loop variant VB_LANES - lane; */
    for (unsigned lane = 0; lane < VB_LANES; lane++) {
        uint64_t resident = vb_get_slot(buckets, bucket, lane);
        if (vb_replace(buckets, vb_other_bucket(buckets, bucket, resident), 0, resident)) {
            vb_swap_slot(buckets, bucket, lane, fingerprint);
            return true;
        }
    }
    return false;
}

/* Kick until an entry settles, or else kick back until every slot is as it was. */
/*@ requires filter_writable(buckets) && bucket < buckets.count;
    assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
static inline bool vb_walk(vb_buckets buckets, uint64_t digest, uint64_t bucket,
                           uint64_t fingerprint)
{
    /*@ loop invariant bucket < buckets.count;
        loop assigns step, bucket, fingerprint, buckets.cells[0 .. filter_size(buckets) - 1];
        loop variant VB_FILTER_KICKS - step; */
    for (uint64_t step = 1; step <= VB_FILTER_KICKS; step++) {
        if (vb_settle(buckets, bucket, fingerprint))
            return true;
        fingerprint = vb_swap_slot(buckets, bucket, vb_position(digest, step, VB_LANES), fingerprint);
        bucket = vb_other_bucket(buckets, bucket, fingerprint);
    }
    /*@ loop invariant bucket < buckets.count;
        loop assigns step, bucket, fingerprint, buckets.cells[0 .. filter_size(buckets) - 1];
        loop variant step; */
    for (uint64_t step = VB_FILTER_KICKS; step >= 1; step--) {
        bucket = vb_other_bucket(buckets, bucket, fingerprint);
        fingerprint = vb_swap_slot(buckets, bucket, vb_position(digest, step, VB_LANES), fingerprint);
    }
    return false;
}

/*@ requires filter_writable(buckets); assigns buckets.cells[0 .. filter_size(buckets) - 1]; */
VB_INLINE bool vb_cuckoo_filter_insert(vb_buckets buckets, uint64_t digest)
{
    uint64_t first = vb_reduce(digest, buckets.count), fingerprint = vb_fingerprint(buckets, digest);
    uint64_t second = vb_other_bucket(buckets, first, fingerprint);
    unsigned room = vb_lanes_with(buckets, first, 0), other_room = vb_lanes_with(buckets, second, 0);
    if ((room | other_room) == 0)
        return vb_walk(buckets, digest, first, fingerprint);
    bool emptier = vb_count_lanes(other_room) > vb_count_lanes(room);
    vb_swap_slot(buckets, emptier ? second : first, vb_first_lane(emptier ? other_room : room),
                 fingerprint);
    return true;
}
