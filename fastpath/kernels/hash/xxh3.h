/* Seeded XXH3-64, from its specification. Short inputs are inline, since most keys are short. */
#pragma once
#include "base.h"

#define VB_PRIME64_1 UINT64_C(0x9E3779B185EBCA87)
#define VB_PRIME64_2 UINT64_C(0xC2B2AE3D27D4EB4F)
#define VB_PRIME64_3 UINT64_C(0x165667B19E3779F9)
#define VB_PRIME64_4 UINT64_C(0x85EBCA77C2B2AE63)
#define VB_PRIME64_5 UINT64_C(0x27D4EB2F165667C5)

static const uint8_t vb_secret[192] = {
    0xb8, 0xfe, 0x6c, 0x39, 0x23, 0xa4, 0x4b, 0xbe, 0x7c, 0x01, 0x81, 0x2c, 0xf7, 0x21, 0xad, 0x1c,
    0xde, 0xd4, 0x6d, 0xe9, 0x83, 0x90, 0x97, 0xdb, 0x72, 0x40, 0xa4, 0xa4, 0xb7, 0xb3, 0x67, 0x1f,
    0xcb, 0x79, 0xe6, 0x4e, 0xcc, 0xc0, 0xe5, 0x78, 0x82, 0x5a, 0xd0, 0x7d, 0xcc, 0xff, 0x72, 0x21,
    0xb8, 0x08, 0x46, 0x74, 0xf7, 0x43, 0x24, 0x8e, 0xe0, 0x35, 0x90, 0xe6, 0x81, 0x3a, 0x26, 0x4c,
    0x3c, 0x28, 0x52, 0xbb, 0x91, 0xc3, 0x00, 0xcb, 0x88, 0xd0, 0x65, 0x8b, 0x1b, 0x53, 0x2e, 0xa3,
    0x71, 0x64, 0x48, 0x97, 0xa2, 0x0d, 0xf9, 0x4e, 0x38, 0x19, 0xef, 0x46, 0xa9, 0xde, 0xac, 0xd8,
    0xa8, 0xfa, 0x76, 0x3f, 0xe3, 0x9c, 0x34, 0x3f, 0xf9, 0xdc, 0xbb, 0xc7, 0xc7, 0x0b, 0x4f, 0x1d,
    0x8a, 0x51, 0xe0, 0x4b, 0xcd, 0xb4, 0x59, 0x31, 0xc8, 0x9f, 0x7e, 0xc9, 0xd9, 0x78, 0x73, 0x64,
    0xea, 0xc5, 0xac, 0x83, 0x34, 0xd3, 0xeb, 0xc3, 0xc5, 0x81, 0xa0, 0xff, 0xfa, 0x13, 0x63, 0xeb,
    0x17, 0x0d, 0xdd, 0x51, 0xb7, 0xf0, 0xda, 0x49, 0xd3, 0x16, 0x55, 0x26, 0x29, 0xd4, 0x68, 0x9e,
    0x2b, 0x16, 0xbe, 0x58, 0x7d, 0x47, 0xa1, 0xfc, 0x8f, 0xf8, 0xb8, 0xd1, 0x7a, 0xd0, 0x31, 0xce,
    0x45, 0xcb, 0x3a, 0x8f, 0x95, 0x16, 0x04, 0x28, 0xaf, 0xd7, 0xfb, 0xca, 0xbb, 0x4b, 0x40, 0x7e,
};

/* To the left, by 1 to 63 bits. */
VB_INLINE uint64_t vb_rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

VB_INLINE uint64_t vb_xxh64_avalanche(uint64_t hash)
{
    hash = (hash ^ (hash >> 33)) * VB_PRIME64_2;
    hash = (hash ^ (hash >> 29)) * VB_PRIME64_3;
    return hash ^ (hash >> 32);
}

VB_INLINE uint64_t vb_xxh3_avalanche(uint64_t hash)
{
    hash = (hash ^ (hash >> 37)) * UINT64_C(0x165667919E3779F9);
    return hash ^ (hash >> 32);
}

/* Two neighbouring words of the secret, XORed. */
VB_INLINE uint64_t vb_xxh3_pad(size_t at)
{
    return vb_load64(vb_secret + at) ^ vb_load64(vb_secret + at + 8);
}

/* Mix 16 bytes of input with the 16 bytes of the secret from `at`. */
VB_INLINE uint64_t vb_xxh3_step(const uint8_t *data, size_t at, uint64_t seed)
{
    return vb_multiply_fold(vb_load64(data) ^ (vb_load64(vb_secret + at) + seed),
                            vb_load64(data + 8) ^ (vb_load64(vb_secret + at + 8) - seed));
}

VB_INLINE uint64_t vb_xxh3_0_to_3(const uint8_t *data, size_t size, uint64_t seed)
{
    if (size == 0)
        return vb_xxh64_avalanche(seed ^ vb_xxh3_pad(56));
    uint64_t packed = data[size - 1] | size << 8 | (uint64_t)data[0] << 16 |
                      (uint64_t)data[size / 2] << 24;
    uint64_t pad = vb_load32(vb_secret) ^ vb_load32(vb_secret + 4);
    return vb_xxh64_avalanche((pad + seed) ^ packed);
}

VB_INLINE uint64_t vb_xxh3_4_to_8(const uint8_t *data, size_t size, uint64_t seed)
{
    const uint64_t prime = UINT64_C(0x9FB21C651E98DF25);
    seed ^= (uint64_t)__builtin_bswap32((uint32_t)seed) << 32;
    uint64_t packed = vb_load32(data + size - 4) | (uint64_t)vb_load32(data) << 32;
    uint64_t hash = (vb_xxh3_pad(8) - seed) ^ packed;
    hash = (hash ^ vb_rotate(hash, 49) ^ vb_rotate(hash, 24)) * prime;
    hash = (hash ^ ((hash >> 35) + size)) * prime;
    return hash ^ (hash >> 28);
}

VB_INLINE uint64_t vb_xxh3_9_to_16(const uint8_t *data, size_t size, uint64_t seed)
{
    uint64_t low = (vb_xxh3_pad(24) + seed) ^ vb_load64(data);
    uint64_t high = (vb_xxh3_pad(40) - seed) ^ vb_load64(data + size - 8);
    return vb_xxh3_avalanche(size + __builtin_bswap64(low) + high + vb_multiply_fold(low, high));
}

/* Round `i` takes the i-th 16 bytes from each end. */
VB_INLINE uint64_t vb_xxh3_round(const uint8_t *data, size_t size, size_t i, uint64_t seed)
{
    return vb_xxh3_step(data + 16 * i, 32 * i, seed) +
           vb_xxh3_step(data + size - 16 * (i + 1), 32 * i + 16, seed);
}

VB_INLINE uint64_t vb_xxh3_17_to_128(const uint8_t *data, size_t size, uint64_t seed)
{
    uint64_t hash = size * VB_PRIME64_1 + vb_xxh3_round(data, size, 0, seed);
    if (size > 32) {
        hash += vb_xxh3_round(data, size, 1, seed);
        if (size > 64)
            hash += vb_xxh3_round(data, size, 2, seed);
        if (size > 96)
            hash += vb_xxh3_round(data, size, 3, seed);
    }
    return vb_xxh3_avalanche(hash);
}

uint64_t vb_xxh3_over_128(const uint8_t *data, size_t size, uint64_t seed);

VB_INLINE uint64_t vb_xxh3(const uint8_t *data, size_t size, uint64_t seed)
{
    if (size > 16)
        return VB_LIKELY(size <= 128) ? vb_xxh3_17_to_128(data, size, seed)
                                      : vb_xxh3_over_128(data, size, seed);
    if (size > 8)
        return vb_xxh3_9_to_16(data, size, seed);
    return size > 3 ? vb_xxh3_4_to_8(data, size, seed) : vb_xxh3_0_to_3(data, size, seed);
}
