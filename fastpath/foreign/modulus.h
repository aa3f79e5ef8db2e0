/* Remainders by a fixed divisor, without a division (Barrett's method). */
#pragma once
#include "base.h"

typedef struct {
    uint64_t divisor, inverse;
} vb_modulus;

/* A divisor of 0 is allowed here, but has no remainders. */
VB_INLINE vb_modulus vb_modulus_of(uint64_t divisor)
{
    return (vb_modulus){divisor, divisor ? UINT64_MAX / divisor : 0};
}

/* inverse > 2^64 / divisor - 1, so the estimated quotient is at most 1 too small. */
VB_INLINE uint64_t vb_remainder(uint64_t word, vb_modulus modulus)
{
    const uint64_t rest = word - vb_multiply_high(word, modulus.inverse) * modulus.divisor;
    const uint64_t less = rest - modulus.divisor;
    return less < rest ? less : rest;
}
