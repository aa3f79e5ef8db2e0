/* XXH64 with seed 0, which is Parquet's hash, from its specification. */
#pragma once
#include "hash/xxh3.h"

VB_INLINE uint64_t vb_xxh64_round(uint64_t accumulator, uint64_t lane)
{
    return vb_rotate(accumulator + lane * VB_PRIME64_2, 31) * VB_PRIME64_1;
}

VB_INLINE uint64_t vb_xxh64_merge(uint64_t hash, uint64_t accumulator)
{
    return (hash ^ vb_xxh64_round(0, accumulator)) * VB_PRIME64_1 + VB_PRIME64_4;
}

/* The state after `count` stripes of 32 bytes. */
VB_INLINE uint64_t vb_xxh64_stripes(const uint8_t *data, size_t count)
{
    uint64_t a = VB_PRIME64_1 + VB_PRIME64_2, b = VB_PRIME64_2, c = 0, d = 0 - VB_PRIME64_1;
    for (size_t i = 0; i < count; i++) {
        a = vb_xxh64_round(a, vb_load64(data + 32 * i));
        b = vb_xxh64_round(b, vb_load64(data + 32 * i + 8));
        c = vb_xxh64_round(c, vb_load64(data + 32 * i + 16));
        d = vb_xxh64_round(d, vb_load64(data + 32 * i + 24));
    }
    uint64_t hash = vb_rotate(a, 1) + vb_rotate(b, 7) + vb_rotate(c, 12) + vb_rotate(d, 18);
    return vb_xxh64_merge(vb_xxh64_merge(vb_xxh64_merge(vb_xxh64_merge(hash, a), b), c), d);
}

VB_INLINE uint64_t vb_xxh64(const uint8_t *data, size_t size)
{
    uint64_t hash = (size < 32 ? VB_PRIME64_5 : vb_xxh64_stripes(data, size / 32)) + size;
    size_t at = size / 32 * 32;
    for (; size - at >= 8; at += 8) {
        hash ^= vb_xxh64_round(0, vb_load64(data + at));
        hash = vb_rotate(hash, 27) * VB_PRIME64_1 + VB_PRIME64_4;
    }
    if (size - at >= 4) {
        hash ^= vb_load32(data + at) * VB_PRIME64_1;
        hash = vb_rotate(hash, 23) * VB_PRIME64_2 + VB_PRIME64_3;
        at += 4;
    }
    for (; at < size; at++)
        hash = vb_rotate(hash ^ data[at] * VB_PRIME64_5, 11) * VB_PRIME64_1;
    return vb_xxh64_avalanche(hash);
}
