/* SHA-1 and SHA-2, from FIPS 180-4, for short messages that are padded where they lie. */
#pragma once
#include "base.h"
#include "simd/simd.h"

#define VB_SHA_ROOM 144 /* the bytes after a message that its padding may overwrite */
#define VB_SHA_LANES 4
#define VB_SHA_HEAD 6 /* words */

void vb_sha1(uint8_t *message, size_t size, uint8_t digest[20]);
void vb_sha256(uint8_t *message, size_t size, uint8_t digest[32]);

/* SHA-384 or SHA-512, with the rounds done that read the first VB_SHA_HEAD words of a message. */
typedef struct {
    uint64_t initial[8], after_head[8];
} vb_sha512_start;

vb_sha512_start vb_sha512_begin(bool as_384, const uint8_t *head);
/* The message must begin with the head that `start` was given. SHA-384 is the first 48 bytes. */
void vb_sha512(const vb_sha512_start *start, uint8_t *message, size_t size, uint8_t digest[64]);
/* As vb_sha512 for each of VB_SHA_LANES messages. */
void vb_sha512_lanes(const vb_sha512_start *start, uint8_t *const *messages, const size_t *sizes,
                     uint8_t *const *digests);

/* -- Shared by sha.c and sha512.c */

/* Whether the machine has AVX2 and BMI2, and the user has not asked for the portable kernels. */
VB_INLINE bool vb_sha_accelerated(void)
{
    return vb_simd() != &vb_portable_kernels;
}

/* Pad to whole blocks, and return the padded size. */
VB_INLINE size_t vb_sha_pad(uint8_t *message, size_t size, size_t block)
{
    const size_t padded = (size + block / 8 + block) / block * block;
    for (size_t at = 0; at < block + block / 8; at += 16) /* a fixed amount needs no branch */
        memset(message + size + at, 0, 16);
    message[size] = 0x80;
    vb_store64(message + padded - 8, __builtin_bswap64(8 * (uint64_t)size));
    return padded;
}

/* These are macros so as to serve words and vectors of words alike. */
#define VB_ROTR(x, n, bits) ((x) >> (n) | (x) << ((bits) - (n)))
#define VB_CHOOSE(x, y, z) ((((y) ^ (z)) & (x)) ^ (z))
#define VB_MAJORITY(x, y, z) ((((x) ^ (y)) & ((y) ^ (z))) ^ (y))
#define VB_SUM(x, bits, p, q, r) (VB_ROTR(x, p, bits) ^ VB_ROTR(x, q, bits) ^ VB_ROTR(x, r, bits))
#define VB_SIGMA(x, bits, p, q, r) (VB_ROTR(x, p, bits) ^ VB_ROTR(x, q, bits) ^ (x) >> (r))

/* Variable i (a is 0, h is 7) in round t. The names move along `s`, so that no value has to. */
#define VB_VAR(s, t, i) (s)[((i) + 8 - (t) % 8) % 8]
#define VB_SHA2_ROUND(s, t, input, SUM0, SUM1)                                                     \
    do {                                                                                           \
        VB_VAR(s, t, 7) += (input) + VB_CHOOSE(VB_VAR(s, t, 4), VB_VAR(s, t, 5), VB_VAR(s, t, 6)); \
        VB_VAR(s, t, 7) += SUM1(VB_VAR(s, t, 4));                                                  \
        VB_VAR(s, t, 3) += VB_VAR(s, t, 7);                                                        \
        VB_VAR(s, t, 7) += VB_MAJORITY(VB_VAR(s, t, 0), VB_VAR(s, t, 1), VB_VAR(s, t, 2));         \
        VB_VAR(s, t, 7) += SUM0(VB_VAR(s, t, 0));                                                  \
    } while (0)
