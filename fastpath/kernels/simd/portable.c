/* The level that runs anywhere. Mixing stays scalar on ARM, since NEON has no 64-bit multiply. */
#include "filters/blocked.h"

#define KERNELS vb_portable_kernels
#define TARGET
#define LANES 1
typedef uint64_t vector;

#define load vb_load64
#define reduce vb_reduce
#define all_even(word) ((word) % 2 == 0)

VB_INLINE void store(uint64_t *out, vector word)
{
    *out = word;
}

VB_INLINE vector mix(vector word, uint64_t salt)
{
    return vb_mix(word ^ salt);
}

#ifdef __ARM_NEON
#include <arm_neon.h>

VB_INLINE uint64x2_t load_pair(const uint8_t *bytes)
{
    return vreinterpretq_u64_u8(vld1q_u8(bytes));
}

/* The bits of words 2 * pair and 2 * pair + 1. */
VB_INLINE uint64x2_t pair_bits(uint64_t draw, int64_t pair)
{
    const int64x2_t right = {-12 * pair, -12 * pair - 6};
    uint64x2_t choices = vandq_u64(vshlq_u64(vdupq_n_u64(draw), right), vdupq_n_u64(63));
    return vshlq_u64(vdupq_n_u64(1), vreinterpretq_s64_u64(choices));
}

VB_INLINE void block_add(uint8_t *block, uint64_t draw)
{
    for (int64_t pair = 0; pair < 4; pair++, block += 16)
        vst1q_u8(block, vreinterpretq_u8_u64(vorrq_u64(load_pair(block), pair_bits(draw, pair))));
}

VB_INLINE bool block_contains(const uint8_t *block, uint64_t draw)
{
    uint64x2_t missing = vdupq_n_u64(0);
    for (int64_t pair = 0; pair < 4; pair++, block += 16)
        missing = vorrq_u64(missing, vbicq_u64(pair_bits(draw, pair), load_pair(block)));
    return vmaxvq_u32(vreinterpretq_u32_u64(missing)) == 0;
}

static void stripes(uint64_t *sums, const uint8_t *data, const uint8_t *secret, size_t n)
{
    for (size_t lane = 0; lane < 8; lane += 2) {
        uint64x2_t sum = vld1q_u64(sums + lane);
        for (size_t i = 0; i < n; i++) {
            uint64x2_t words = load_pair(data + 64 * i + 8 * lane);
            uint64x2_t keyed = veorq_u64(words, load_pair(secret + 8 * i + 8 * lane));
            sum = vaddq_u64(sum, vextq_u64(words, words, 1));
            sum = vmlal_u32(sum, vmovn_u64(keyed), vshrn_n_u64(keyed, 32));
        }
        vst1q_u64(sums + lane, sum);
    }
}

#else

#define block_add vb_block_add
#define block_contains vb_block_contains

static void stripes(uint64_t *restrict sums, const uint8_t *data, const uint8_t *secret, size_t n)
{
    for (size_t i = 0; i < n; i++, data += 64, secret += 8) {
        for (size_t lane = 0; lane < 8; lane++) {
            uint64_t keyed = vb_load64(data + 8 * lane) ^ vb_load64(secret + 8 * lane);
            sums[lane] += vb_load64(data + 8 * (lane ^ 1)) + (keyed & UINT32_MAX) * (keyed >> 32);
        }
    }
}

#endif

#include "simd/loops.h"
