/* The AVX2 level. */
#include "hash/hashing.h"

#ifdef __x86_64__
#include "simd/x86.h"

#define KERNELS vb_avx2_kernels
#define TARGET VB_AVX2
#define LANES 4
typedef uint64_t vector __attribute__((vector_size(32)));

/* The 64-bit products of the low halves. */
TARGET VB_INLINE vector multiply_halves(vector a, uint64_t b)
{
    return (vector)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x((long long)b));
}

TARGET VB_INLINE vector multiply(vector a, uint64_t b)
{
    return multiply_halves(a, b) + ((multiply_halves(a >> 32, b) + multiply_halves(a, b >> 32)) << 32);
}

TARGET VB_INLINE bool all_even(vector words)
{
    return _mm256_testz_si256((__m256i)words, _mm256_set1_epi64x(1));
}

#include "simd/words.h"
#include "simd/loops.h"
#endif
