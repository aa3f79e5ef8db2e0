/* Batches over cells in which a key has k positions, one round of positions at a time.
 *
 * Each function is inlined with constant callbacks. A byte holds `per_byte` cells. */
#pragma once
#include "hash/hashing.h"
#include "simd/simd.h"

#define VB_CACHED (8 << 20) /* cells of up to this many bytes are taken to be in a cache */

typedef bool vb_get_cell(const uint8_t *cells, uint64_t index);
typedef void vb_put_cell(uint8_t *cells, uint64_t index);

VB_INLINE void vb_start_round(const uint8_t *cells, uint64_t m, uint64_t per_byte, uint64_t round,
                              const uint64_t *digests, size_t n, uint64_t *positions)
{
    vb_simd()->positions(digests, n, vb_salt(round), m, positions);
    for (size_t i = 0; i < n; i++)
        VB_PREFETCH(cells + positions[i] / per_byte);
}

/* Visit one position of each key: `put` it, or else AND what `get` says into `possible`. For large
 * tables, positions are made a few at a time, so that mixing goes on while cells come from memory. */
VB_INLINE void vb_round(uint8_t *cells, uint64_t m, uint64_t per_byte, uint64_t round,
                        const uint64_t *digests, size_t n, vb_put_cell *put, vb_get_cell *get,
                        uint8_t *possible)
{
    _Alignas(64) uint64_t positions[VB_STAGE];
    const size_t group = m / per_byte > VB_CACHED ? VB_AHEAD : VB_STAGE;
    size_t made = vb_min(VB_AHEAD, n), i = 0;
    vb_start_round(cells, m, per_byte, round, digests, made, positions);
    while (made < n) {
        const size_t more = vb_min(group, n - made);
        vb_simd()->positions(digests + made, more, vb_salt(round), m, positions + made);
        for (made += more; i < made - VB_AHEAD; i++) {
            VB_PREFETCH(cells + positions[i + VB_AHEAD] / per_byte);
            if (put)
                put(cells, positions[i]);
            else
                possible[i] &= get(cells, positions[i]);
        }
    }
    for (; i < n; i++) {
        if (put)
            put(cells, positions[i]);
        else
            possible[i] &= get(cells, positions[i]);
    }
}

/* This reorders the writes, so `put` must commute. */
VB_INLINE void vb_add_in_rounds(uint8_t *cells, uint64_t m, uint64_t k, uint64_t per_byte,
                                vb_put_cell *put, const uint64_t *digests, size_t n)
{
    for (uint64_t round = 0; round < k; round++)
        vb_round(cells, m, per_byte, round, digests, n, put, NULL, NULL);
}

/* Keys that are ruled out are dropped between rounds, so an absent one costs two reads. That is a
 * pass of its own, since a store whose address waits for a cell would hold up the other reads. */
VB_INLINE void vb_find_in_rounds(const uint8_t *cells, uint64_t m, uint64_t k, uint64_t per_byte,
                                 vb_get_cell *get, const uint64_t *digests, size_t n,
                                 uint8_t *found)
{
    _Alignas(64) uint64_t survivors[VB_STAGE];
    uint16_t origins[VB_STAGE];
    uint8_t possible[VB_STAGE];
    for (size_t i = 0; i < n; i++)
        origins[i] = (uint16_t)i;
    memset(found, false, n);
    memset(possible, true, n);
    for (uint64_t round = 0; round < k && n > 0; round++) {
        vb_round((uint8_t *)cells, m, per_byte, round, digests, n, NULL, get, possible);
        uint16_t left = 0;
        for (size_t i = 0; i < n; i++)
            left += possible[i];
        if (left > n - n / 4)
            continue;
        size_t kept = 0;
        for (size_t i = 0; i < n; i++) {
            survivors[kept] = digests[i];
            origins[kept] = origins[i];
            kept += possible[i];
        }
        digests = survivors;
        n = kept;
        memset(possible, true, n);
    }
    for (size_t i = 0; i < n; i++)
        found[origins[i]] = possible[i];
}
