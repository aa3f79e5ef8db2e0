/* XXH3-64 for inputs of more than 128 bytes. */
#include "hash/xxh3.h"

#include "simd/simd.h"

enum { STRIPE = 64, STRIPES_PER_BLOCK = 16, BLOCK = STRIPE * STRIPES_PER_BLOCK };
static const uint64_t PRIME32_1 = 0x9E3779B1, PRIME32_2 = 0x85EBCA77, PRIME32_3 = 0xC2B2AE3D;

static uint64_t hash_129_to_240(const uint8_t *data, size_t size, uint64_t seed)
{
    uint64_t hash = size * VB_PRIME64_1;
    for (size_t i = 0; i < 8; i++)
        hash += vb_xxh3_step(data + 16 * i, 16 * i, seed);
    hash = vb_xxh3_avalanche(hash);
    for (size_t i = 8; i < size / 16; i++)
        hash += vb_xxh3_step(data + 16 * i, 16 * (i - 8) + 3, seed);
    return vb_xxh3_avalanche(hash + vb_xxh3_step(data + size - 16, 119, seed));
}

static uint64_t hash_over_240(const uint8_t *data, size_t size, uint64_t seed)
{
    uint8_t secret[sizeof vb_secret];
    for (size_t at = 0; at < sizeof secret; at += 16) {
        vb_store64(secret + at, vb_load64(vb_secret + at) + seed);
        vb_store64(secret + at + 8, vb_load64(vb_secret + at + 8) - seed);
    }
    const uint8_t *last_secret = secret + sizeof secret - STRIPE;
    uint64_t sums[8] = {PRIME32_3,    VB_PRIME64_1, VB_PRIME64_2, VB_PRIME64_3,
                        VB_PRIME64_4, PRIME32_2,    VB_PRIME64_5, PRIME32_1};

    size_t left = size;
    for (; left > BLOCK; left -= BLOCK, data += BLOCK) {
        vb_simd()->stripes(sums, data, secret, STRIPES_PER_BLOCK);
        for (size_t i = 0; i < 8; i++)
            sums[i] = (sums[i] ^ (sums[i] >> 47) ^ vb_load64(last_secret + 8 * i)) * PRIME32_1;
    }
    vb_simd()->stripes(sums, data, secret, (left - 1) / STRIPE);
    vb_simd()->stripes(sums, data + left - STRIPE, last_secret - 7, 1);

    uint64_t hash = size * VB_PRIME64_1;
    for (size_t i = 0; i < 8; i += 2)
        hash += vb_multiply_fold(sums[i] ^ vb_load64(secret + 11 + 8 * i),
                                 sums[i + 1] ^ vb_load64(secret + 19 + 8 * i));
    return vb_xxh3_avalanche(hash);
}

uint64_t vb_xxh3_over_128(const uint8_t *data, size_t size, uint64_t seed)
{
    return size <= 240 ? hash_129_to_240(data, size, seed) : hash_over_240(data, size, seed);
}
