/* The scalar kernels of Parquet's split-block filter (docs/formats.md). A block is 32 bytes. */
#pragma once
#include "base.h"

static const uint32_t vb_parquet_salts[8] = {0x47b6137b, 0x44974d91, 0x8824ad5b, 0xa2b7289d,
                                             0x705495c7, 0x2df1424b, 0x9efc4947, 0x5c6bfb31};

/* Where the hash's block starts, in bytes, for 1 <= num_blocks < 2^32. */
VB_INLINE uint64_t vb_parquet_offset(uint64_t num_blocks, uint64_t hash)
{
    return 32 * ((hash >> 32) * num_blocks >> 32);
}

/* The one bit that the hash has in a word of its block. */
VB_INLINE uint32_t vb_parquet_mask(uint64_t hash, size_t word)
{
    return UINT32_C(1) << ((uint32_t)hash * vb_parquet_salts[word] >> 27);
}

VB_INLINE void vb_parquet_block_add(uint8_t *block, uint64_t hash)
{
    for (size_t word = 0; word < 8; word++) {
        uint32_t bits = vb_load32(block + 4 * word) | vb_parquet_mask(hash, word);
        vb_store32(block + 4 * word, bits);
    }
}

VB_INLINE bool vb_parquet_block_contains(const uint8_t *block, uint64_t hash)
{
    uint32_t missing = 0;
    for (size_t word = 0; word < 8; word++)
        missing |= ~vb_load32(block + 4 * word) & vb_parquet_mask(hash, word);
    return missing == 0;
}
