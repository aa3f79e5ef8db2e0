#include "foreign/xxh128.h"

#include "simd/simd.h"
#include "hash/xxh3.h"

enum { STRIPE = 64, BLOCK = 16 * STRIPE };
static const uint64_t PRIME32_1 = 0x9E3779B1, PRIME32_2 = 0x85EBCA77, PRIME32_3 = 0xC2B2AE3D;

typedef struct {
    uint64_t low, high;
} halves;

static halves hash_16(const uint8_t *data)
{
    const uint64_t last = vb_load64(data + 8), keyed = last ^ vb_xxh3_pad(48);
    const uint64_t both = vb_load64(data) ^ last ^ vb_xxh3_pad(32);
    const uint64_t high =
        vb_multiply_high(both, VB_PRIME64_1) + keyed + (keyed & UINT32_MAX) * (PRIME32_2 - 1);
    const uint64_t low = (both * VB_PRIME64_1 + (UINT64_C(15) << 54)) ^ __builtin_bswap64(high);
    return (halves){vb_xxh3_avalanche(low * VB_PRIME64_2),
                    vb_xxh3_avalanche(vb_multiply_high(low, VB_PRIME64_2) + high * VB_PRIME64_2)};
}

/* Mix in two runs of 16 bytes, with the 32 bytes of the secret from `at`. */
VB_INLINE void mix(halves *sums, const uint8_t *one, const uint8_t *two, size_t at)
{
    sums->low = (sums->low + vb_xxh3_step(one, at, 0)) ^ (vb_load64(two) + vb_load64(two + 8));
    sums->high =
        (sums->high + vb_xxh3_step(two, at + 16, 0)) ^ (vb_load64(one) + vb_load64(one + 8));
}

static halves hash_17_to_240(const uint8_t *data, size_t size)
{
    halves sums = {size * VB_PRIME64_1, 0};
    if (size <= 128) {
        for (size_t i = (size + 31) / 32; i-- > 0;)
            mix(&sums, data + 16 * i, data + size - 16 * (i + 1), 32 * i);
    } else {
        for (size_t at = 0; at < 128; at += 32)
            mix(&sums, data + at, data + at + 16, at);
        sums = (halves){vb_xxh3_avalanche(sums.low), vb_xxh3_avalanche(sums.high)};
        for (size_t at = 128; at + 32 <= size; at += 32)
            mix(&sums, data + at, data + at + 16, at - 128 + 3);
        mix(&sums, data + size - 16, data + size - 32, 103);
    }
    const uint64_t high = sums.low * VB_PRIME64_1 + sums.high * VB_PRIME64_4 + size * VB_PRIME64_2;
    return (halves){vb_xxh3_avalanche(sums.low + sums.high), 0 - vb_xxh3_avalanche(high)};
}

static uint64_t merge(const uint64_t *sums, const uint8_t *secret, uint64_t hash)
{
    for (size_t i = 0; i < 8; i += 2, secret += 16)
        hash += vb_multiply_fold(sums[i] ^ vb_load64(secret), sums[i + 1] ^ vb_load64(secret + 8));
    return vb_xxh3_avalanche(hash);
}

static halves hash_over_240(const uint8_t *data, size_t size)
{
    const uint8_t *last = vb_secret + sizeof vb_secret - STRIPE, *end = data + size;
    uint64_t sums[8] = {PRIME32_3,    VB_PRIME64_1, VB_PRIME64_2, VB_PRIME64_3,
                        VB_PRIME64_4, PRIME32_2,    VB_PRIME64_5, PRIME32_1};
    for (; end - data > BLOCK; data += BLOCK) {
        vb_simd()->stripes(sums, data, vb_secret, BLOCK / STRIPE);
        for (size_t i = 0; i < 8; i++)
            sums[i] = (sums[i] ^ (sums[i] >> 47) ^ vb_load64(last + 8 * i)) * PRIME32_1;
    }
    vb_simd()->stripes(sums, data, vb_secret, (size_t)(end - data - 1) / STRIPE);
    vb_simd()->stripes(sums, end - STRIPE, last - 7, 1);
    return (halves){merge(sums, vb_secret + 11, size * VB_PRIME64_1),
                    merge(sums, last - 11, ~(size * VB_PRIME64_2))};
}

void vb_xxh128(const uint8_t *data, size_t size, uint8_t digest[16])
{
    const halves hash = size == 16    ? hash_16(data)
                        : size <= 240 ? hash_17_to_240(data, size)
                                      : hash_over_240(data, size);
    vb_store64(digest, __builtin_bswap64(hash.high));
    vb_store64(digest + 8, __builtin_bswap64(hash.low));
}
