/* The 256-bit kernels that the AVX2 and AVX-512 levels share. */
#pragma once
#include <immintrin.h>

#include "base.h"

#define VB_AVX2 __attribute__((target("avx2,bmi,bmi2")))

VB_AVX2 VB_INLINE __m256i load_half(const void *bytes)
{
    return _mm256_loadu_si256(bytes);
}

VB_AVX2 VB_INLINE void store_half(void *bytes, __m256i words)
{
    _mm256_storeu_si256(bytes, words);
}

/* The bits that `draw` chooses in the four words of a block's first or second half. */
VB_AVX2 VB_INLINE __m256i half_bits(uint64_t draw, long long half)
{
    __m256i shifts = _mm256_setr_epi64x(24 * half, 24 * half + 6, 24 * half + 12, 24 * half + 18);
    __m256i choices = _mm256_srlv_epi64(_mm256_set1_epi64x((long long)draw), shifts);
    choices = _mm256_and_si256(choices, _mm256_set1_epi64x(63));
    return _mm256_sllv_epi64(_mm256_set1_epi64x(1), choices);
}

VB_AVX2 VB_INLINE void block_add(uint8_t *block, uint64_t draw)
{
    store_half(block, _mm256_or_si256(load_half(block), half_bits(draw, 0)));
    store_half(block + 32, _mm256_or_si256(load_half(block + 32), half_bits(draw, 1)));
}

VB_AVX2 VB_INLINE bool block_contains(const uint8_t *block, uint64_t draw)
{
    __m256i missing = _mm256_or_si256(_mm256_andnot_si256(load_half(block), half_bits(draw, 0)),
                                      _mm256_andnot_si256(load_half(block + 32), half_bits(draw, 1)));
    return _mm256_testz_si256(missing, missing);
}

VB_AVX2 static void stripes(uint64_t *sums, const uint8_t *data, const uint8_t *secret, size_t n)
{
    for (size_t lane = 0; lane < 8; lane += 4) {
        __m256i sum = load_half(sums + lane);
        for (size_t i = 0; i < n; i++) {
            __m256i words = load_half(data + 64 * i + 8 * lane);
            __m256i keyed = _mm256_xor_si256(words, load_half(secret + 8 * i + 8 * lane));
            sum = _mm256_add_epi64(sum, _mm256_shuffle_epi32(words, 0x4e)); /* swap neighbours */
            sum = _mm256_add_epi64(sum, _mm256_mul_epu32(keyed, _mm256_srli_epi64(keyed, 32)));
        }
        store_half(sums + lane, sum);
    }
}
