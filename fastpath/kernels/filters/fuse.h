/* The scalar kernels of the binary fuse filter (spec/fuse.md). A cell has `bytes`: 1, 2 or 4. */
#pragma once
#include "hash/hashing.h"

enum { VB_FUSE_KEYS, VB_FUSE_BITS, VB_FUSE_LENGTH, VB_FUSE_SEGMENTS, VB_FUSE_ATTEMPT }; /* shape */

typedef struct vb_triple {
    uint64_t cell[3];
} vb_triple;

/* `length` is a power of two that divides `starts`. Each cell is below starts + 2 length. */
VB_INLINE vb_triple vb_fuse_triple(uint64_t starts, uint64_t length, uint64_t word)
{
    const uint64_t first = vb_reduce(word, starts), mask = length - 1;
    return (vb_triple){
        {first, (first + length) ^ (word >> 18 & mask), (first + 2 * length) ^ (word & mask)}};
}

VB_INLINE uint32_t vb_fuse_cell(const uint8_t *cells, size_t bytes, uint64_t index)
{
    const uint8_t *at = cells + bytes * index;
    return bytes == 1 ? at[0] : bytes == 2 ? at[0] | (uint32_t)at[1] << 8 : vb_load32(at);
}

/* The word's fingerprint XOR its three cells: 0 if it is present. */
VB_INLINE uint32_t vb_fuse_mismatch(const uint8_t *cells, size_t bytes, vb_triple triple,
                                    uint64_t word)
{
    const uint32_t fingerprint = (uint32_t)(vb_draw(word, 0) & ((UINT64_C(1) << 8 * bytes) - 1));
    return fingerprint ^ vb_fuse_cell(cells, bytes, triple.cell[0]) ^
           vb_fuse_cell(cells, bytes, triple.cell[1]) ^ vb_fuse_cell(cells, bytes, triple.cell[2]);
}

/* `own` is one of the word's three cells, and holds 0. Afterwards the word is present. */
VB_INLINE void vb_fuse_assign(uint8_t *cells, size_t bytes, uint64_t own, vb_triple triple,
                              uint64_t word)
{
    const uint32_t value = vb_fuse_mismatch(cells, bytes, triple, word);
    for (size_t i = 0; i < bytes; i++)
        cells[bytes * own + i] = (uint8_t)(value >> 8 * i);
}

/* The list form: whether the digest is among n rising words. */
VB_INLINE bool vb_fuse_is_listed(const uint8_t *words, uint64_t n, uint64_t digest)
{
    uint64_t low = 0, high = n;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        if (vb_load64(words + 8 * middle) < digest)
            low = middle + 1;
        else
            high = middle;
    }
    return low < n && vb_load64(words + 8 * low) == digest;
}
