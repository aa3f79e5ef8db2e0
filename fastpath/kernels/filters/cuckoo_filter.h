/* The scalar kernels of the cuckoo filter (spec/cuckoo_filter.md). */
#pragma once
#include "hash/hashing.h"

#define VB_LANES 4u
#define VB_FILTER_KICKS 500u
#define VB_NARROW 16u /* up to this width, a whole bucket is within one 8-byte load */

/* Slots of 8 to 56 bits. The count word follows them, so any slot is within one 8-byte load. */
typedef struct vb_buckets {
    uint8_t *cells;
    uint64_t count, width;
} vb_buckets;

VB_INLINE uint64_t vb_slot_mask(vb_buckets buckets)
{
    return (UINT64_C(1) << buckets.width) - 1;
}

VB_INLINE uint64_t vb_slot_start(vb_buckets buckets, uint64_t bucket, uint64_t lane)
{
    uint64_t slot = VB_LANES * bucket + lane;
    return slot * buckets.width;
}

VB_INLINE uint64_t vb_get_slot(vb_buckets buckets, uint64_t bucket, uint64_t lane)
{
    uint64_t bit = vb_slot_start(buckets, bucket, lane);
    return vb_load64(buckets.cells + bit / 8) >> bit % 8 & vb_slot_mask(buckets);
}

/* Returns what the slot held. */
VB_INLINE uint64_t vb_swap_slot(vb_buckets buckets, uint64_t bucket, uint64_t lane, uint64_t value)
{
    uint64_t bit = vb_slot_start(buckets, bucket, lane);
    uint64_t word = vb_load64(buckets.cells + bit / 8);
    uint64_t old = word >> bit % 8 & vb_slot_mask(buckets);
    vb_store64(buckets.cells + bit / 8, word ^ (old ^ value) << bit % 8);
    return old;
}

VB_INLINE uint64_t vb_fingerprint(vb_buckets buckets, uint64_t digest)
{
    return 1 + vb_position(digest, 0, vb_slot_mask(buckets));
}

VB_INLINE uint64_t vb_reflect(vb_buckets buckets, uint64_t bucket, uint64_t offset)
{
    uint64_t wraps[] = {0, buckets.count}; /* a branch would be a coin toss to the predictor */
    return offset + wraps[offset < bucket] - bucket;
}

VB_INLINE uint64_t vb_other_bucket(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
    return vb_reflect(buckets, bucket, vb_reduce(vb_mix(fingerprint), buckets.count));
}

/* Where a key's fingerprint may lie. */
typedef struct vb_entry {
    uint64_t first, second, fingerprint;
} vb_entry;

VB_INLINE vb_entry vb_entry_of(vb_buckets buckets, uint64_t digest)
{
    uint64_t first = vb_reduce(digest, buckets.count), fingerprint = vb_fingerprint(buckets, digest);
    return (vb_entry){first, vb_other_bucket(buckets, first, fingerprint), fingerprint};
}

/* A word with the lowest bit of each of four lanes of `width` bits. */
VB_INLINE uint64_t vb_lane_ones(uint64_t width)
{
    uint64_t step = UINT64_C(1) << width;
    return (1 + step) * (1 + step * step);
}

/* A bit for each of four lanes of `word` that is 0. Adding all ones to a lane's lower bits carries
 * into its top bit unless they are 0. The product then moves the four top bits side by side. */
VB_INLINE unsigned vb_zero_lanes(uint64_t word, uint64_t width)
{
    uint64_t top = width - 1, tops = vb_lane_ones(width) << top, lower = tops - vb_lane_ones(width);
    uint64_t zeros = ~(((word & lower) + lower) | word) & tops;
    return (unsigned)((zeros >> top) * vb_lane_ones(top) >> 3 * top & 15);
}

/* A bit for each lane of the bucket that holds `fingerprint`. */
VB_INLINE unsigned vb_lanes_with(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
    if (VB_LIKELY(buckets.width <= VB_NARROW)) {
        uint64_t bit = vb_slot_start(buckets, bucket, 0);
        uint64_t slots = vb_load64(buckets.cells + bit / 8) >> bit % 8;
        return vb_zero_lanes(slots ^ fingerprint * vb_lane_ones(buckets.width), buckets.width);
    }
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < VB_LANES; lane++)
        lanes |= (unsigned)(vb_get_slot(buckets, bucket, lane) == fingerprint) << lane;
    return lanes;
}

/* Tables of 16 nibbles, indexed by a set of lanes. */
VB_INLINE uint64_t vb_first_lane(unsigned lanes)
{
    return UINT64_C(0x0102010301020100) >> lanes % 16 * 4 & 3;
}

VB_INLINE uint64_t vb_count_lanes(unsigned lanes)
{
    return UINT64_C(0x4332322132212110) >> lanes % 16 * 4 & 7;
}

VB_INLINE bool vb_replace(vb_buckets buckets, uint64_t bucket, uint64_t old, uint64_t value)
{
    unsigned lanes = vb_lanes_with(buckets, bucket, old);
    if (lanes != 0)
        vb_swap_slot(buckets, bucket, vb_first_lane(lanes), value);
    return lanes != 0;
}

VB_INLINE bool vb_cuckoo_filter_contains(vb_buckets buckets, vb_entry entry)
{
    return (vb_lanes_with(buckets, entry.first, entry.fingerprint) |
            vb_lanes_with(buckets, entry.second, entry.fingerprint)) != 0;
}

VB_INLINE bool vb_cuckoo_filter_remove(vb_buckets buckets, vb_entry entry)
{
    return vb_replace(buckets, entry.first, entry.fingerprint, 0) ||
           vb_replace(buckets, entry.second, entry.fingerprint, 0);
}

/* Make room in a full bucket by moving one resident, if any has room in its other bucket. */
VB_INLINE bool vb_settle(vb_buckets buckets, uint64_t bucket, uint64_t fingerprint)
{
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
static inline bool vb_walk(vb_buckets buckets, uint64_t digest, uint64_t bucket,
                           uint64_t fingerprint)
{
    for (uint64_t step = 1; step <= VB_FILTER_KICKS; step++) {
        if (vb_settle(buckets, bucket, fingerprint))
            return true;
        fingerprint = vb_swap_slot(buckets, bucket, vb_position(digest, step, VB_LANES), fingerprint);
        bucket = vb_other_bucket(buckets, bucket, fingerprint);
    }
    for (uint64_t step = VB_FILTER_KICKS; step >= 1; step--) {
        bucket = vb_other_bucket(buckets, bucket, fingerprint);
        fingerprint = vb_swap_slot(buckets, bucket, vb_position(digest, step, VB_LANES), fingerprint);
    }
    return false;
}

VB_INLINE bool vb_cuckoo_filter_insert(vb_buckets buckets, uint64_t digest, vb_entry entry)
{
    const uint64_t homes[] = {entry.first, entry.second};
    const unsigned room[] = {vb_lanes_with(buckets, homes[0], 0),
                             vb_lanes_with(buckets, homes[1], 0)};
    if ((room[0] | room[1]) == 0)
        return vb_walk(buckets, digest, entry.first, entry.fingerprint);
    bool emptier = vb_count_lanes(room[1]) > vb_count_lanes(room[0]);
    vb_swap_slot(buckets, homes[emptier], vb_first_lane(room[emptier]), entry.fingerprint);
    return true;
}
