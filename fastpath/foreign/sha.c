/* SHA-1 and SHA-256: portable, and with x86's SHA instructions. */
#include "foreign/sha.h"

enum { BLOCK = 64 };

/* The fractions of the cube roots of the first primes, and of their square roots. */
static const uint32_t constants[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};
static const uint32_t initial[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};

#define SUM0(x) VB_SUM(x, 32, 2, 13, 22)
#define SUM1(x) VB_SUM(x, 32, 6, 11, 25)

static void sha1_block(uint32_t *state, const uint8_t *block)
{
    uint32_t w[16], a = state[0], b = state[1], c = state[2], d = state[3], e = state[4];
#pragma GCC unroll 80
    for (size_t t = 0; t < 80; t++) {
        if (t < 16) {
            w[t] = __builtin_bswap32(vb_load32(block + 4 * t));
        } else {
            const uint32_t mixed = w[(t - 3) % 16] ^ w[(t - 8) % 16] ^ w[(t - 14) % 16] ^ w[t % 16];
            w[t % 16] = VB_ROTR(mixed, 31, 32);
        }
        const uint32_t f = t < 20   ? VB_CHOOSE(b, c, d) + 0x5a827999
                           : t < 40 ? (b ^ c ^ d) + 0x6ed9eba1
                           : t < 60 ? VB_MAJORITY(b, c, d) + 0x8f1bbcdc
                                    : (b ^ c ^ d) + 0xca62c1d6;
        const uint32_t next = VB_ROTR(a, 27, 32) + f + e + w[t % 16];
        e = d, d = c, c = VB_ROTR(b, 2, 32), b = a, a = next;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d, state[4] += e;
}

static void sha256_block(uint32_t *state, const uint8_t *block)
{
    uint32_t w[16], s[8];
    memcpy(s, state, sizeof s);
#pragma GCC unroll 64
    for (size_t t = 0; t < 64; t++) {
        if (t < 16)
            w[t] = __builtin_bswap32(vb_load32(block + 4 * t));
        else
            w[t % 16] += VB_SIGMA(w[(t - 15) % 16], 32, 7, 18, 3) + w[(t - 7) % 16] +
                         VB_SIGMA(w[(t - 2) % 16], 32, 17, 19, 10);
        VB_SHA2_ROUND(s, t, constants[t] + w[t % 16], SUM0, SUM1);
    }
    for (size_t i = 0; i < 8; i++)
        state[i] += s[i];
}

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>

#define SHA_TARGET __attribute__((target("sha,sse4.1")))

static bool has_sha_instructions(void)
{
    static _Atomic int known = -1; /* asking is slow in a virtual machine */
    unsigned a, b, c, d;
    if (known < 0)
        known = __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_SHA;
    return known && vb_sha_accelerated();
}

SHA_TARGET VB_INLINE __m128i load(const void *bytes)
{
    return _mm_loadu_si128(bytes);
}

SHA_TARGET static void sha1_block_x86(uint32_t *state, const uint8_t *block)
{
    const __m128i reversed = _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f);
    const __m128i first = _mm_shuffle_epi32(load(state), 0x1b);
    const __m128i e = _mm_set_epi32((int)state[4], 0, 0, 0);
    __m128i w[4], abcd = first, before = first;
#pragma GCC unroll 20
    for (size_t t = 0; t < 20; t++) { /* four rounds each */
        if (t < 4)
            w[t] = _mm_shuffle_epi8(load(block + 16 * t), reversed);
        else
            w[t % 4] = _mm_sha1msg2_epu32(
                _mm_sha1msg1_epu32(w[t % 4], w[(t - 3) % 4]) ^ w[(t - 2) % 4], w[(t - 1) % 4]);
        const __m128i input = t ? _mm_sha1nexte_epu32(before, w[t % 4]) : _mm_add_epi32(e, w[0]);
        before = abcd;
        abcd = t < 5    ? _mm_sha1rnds4_epu32(abcd, input, 0)
               : t < 10 ? _mm_sha1rnds4_epu32(abcd, input, 1)
               : t < 15 ? _mm_sha1rnds4_epu32(abcd, input, 2)
                        : _mm_sha1rnds4_epu32(abcd, input, 3);
    }
    _mm_storeu_si128((void *)state, _mm_shuffle_epi32(_mm_add_epi32(abcd, first), 0x1b));
    state[4] = (uint32_t)_mm_extract_epi32(_mm_sha1nexte_epu32(before, e), 3);
}

SHA_TARGET static void sha256_block_x86(uint32_t *state, const uint8_t *block)
{
    const __m128i swapped = _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203);
    const __m128i abcd = load(state), efgh = load(state + 4);
    __m128i w[4], abef = _mm_shuffle_epi32(_mm_unpacklo_epi64(abcd, efgh), 0x1b),
                  cdgh = _mm_shuffle_epi32(_mm_unpackhi_epi64(abcd, efgh), 0x1b);
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; t++) { /* four rounds each */
        if (t < 4)
            w[t] = _mm_shuffle_epi8(load(block + 16 * t), swapped);
        else
            w[t % 4] = _mm_sha256msg2_epu32(
                _mm_add_epi32(_mm_sha256msg1_epu32(w[t % 4], w[(t - 3) % 4]),
                              _mm_alignr_epi8(w[(t - 1) % 4], w[(t - 2) % 4], 4)),
                w[(t - 1) % 4]);
        const __m128i input = _mm_add_epi32(w[t % 4], load(constants + 4 * t));
        cdgh = _mm_sha256rnds2_epu32(cdgh, abef, input);
        abef = _mm_sha256rnds2_epu32(abef, cdgh, _mm_shuffle_epi32(input, 0x0e));
    }
    abef = _mm_shuffle_epi32(abef, 0x1b);
    cdgh = _mm_shuffle_epi32(cdgh, 0x1b);
    _mm_storeu_si128((void *)state, _mm_add_epi32(abcd, _mm_unpacklo_epi64(abef, cdgh)));
    _mm_storeu_si128((void *)(state + 4), _mm_add_epi32(efgh, _mm_unpackhi_epi64(abef, cdgh)));
}

#define FASTEST(name) (has_sha_instructions() ? name##_x86 : name)
#else
#define FASTEST(name) name
#endif

VB_INLINE void run(void (*absorb)(uint32_t *, const uint8_t *), uint32_t *state, size_t words,
                   uint8_t *message, size_t size, uint8_t *digest)
{
    const size_t padded = vb_sha_pad(message, size, BLOCK);
    for (size_t at = 0; at < padded; at += BLOCK)
        absorb(state, message + at);
    for (size_t i = 0; i < words; i++)
        vb_store32(digest + 4 * i, __builtin_bswap32(state[i]));
}

void vb_sha1(uint8_t *message, size_t size, uint8_t digest[20])
{
    uint32_t state[5] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0};
    run(FASTEST(sha1_block), state, 5, message, size, digest);
}

void vb_sha256(uint8_t *message, size_t size, uint8_t digest[32])
{
    uint32_t state[8];
    memcpy(state, initial, sizeof state);
    run(FASTEST(sha256_block), state, 8, message, size, digest);
}
