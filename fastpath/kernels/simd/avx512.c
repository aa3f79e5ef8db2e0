/* The AVX-512 level. */
#include "hash/hashing.h"

#ifdef __x86_64__
#include "simd/x86.h"

#define KERNELS vb_avx512_kernels
#define TARGET __attribute__((target("avx2,bmi,bmi2,avx512f,avx512dq")))
#define LANES 8
typedef uint64_t vector __attribute__((vector_size(64)));

/* The 64-bit products of the low halves. */
TARGET VB_INLINE vector multiply_halves(vector a, uint64_t b)
{
    return (vector)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64((long long)b));
}

TARGET VB_INLINE vector multiply(vector a, uint64_t b)
{
    return a * b;
}

TARGET VB_INLINE bool all_even(vector words)
{
    return _mm512_test_epi64_mask((__m512i)words, _mm512_set1_epi64(1)) == 0;
}

TARGET VB_INLINE __m512i line_bits(uint64_t draw)
{
    __m512i shifts = _mm512_setr_epi64(0, 6, 12, 18, 24, 30, 36, 42);
    __m512i choices = _mm512_srlv_epi64(_mm512_set1_epi64((long long)draw), shifts);
    return _mm512_rolv_epi64(_mm512_set1_epi64(1), choices); /* it rotates modulo 64 */
}

TARGET VB_INLINE void line_add(uint8_t *block, uint64_t draw)
{
    _mm512_storeu_si512(block, _mm512_or_si512(_mm512_loadu_si512(block), line_bits(draw)));
}

TARGET VB_INLINE bool line_contains(const uint8_t *block, uint64_t draw)
{
    return _mm512_testn_epi64_mask(_mm512_loadu_si512(block), line_bits(draw)) == 0;
}

/* Only batches use whole lines: on some processors, 512-bit work slows the interpreter's core. */
#define batch_block_add line_add
#define batch_block_contains line_contains

#include "simd/words.h"
#include "simd/loops.h"
#endif
