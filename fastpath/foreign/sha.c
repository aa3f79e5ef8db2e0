/* SHA-1 and SHA-2, from FIPS 180-4. */
#include "foreign/sha.h"

#include "simd/simd.h"

/* The fractions of the cube roots of the first primes. SHA-256 uses their upper halves. */
static const uint64_t constants[80] = {
    0x428a2f98d728ae22, 0x7137449123ef65cd, 0xb5c0fbcfec4d3b2f, 0xe9b5dba58189dbbc,
    0x3956c25bf348b538, 0x59f111f1b605d019, 0x923f82a4af194f9b, 0xab1c5ed5da6d8118,
    0xd807aa98a3030242, 0x12835b0145706fbe, 0x243185be4ee4b28c, 0x550c7dc3d5ffb4e2,
    0x72be5d74f27b896f, 0x80deb1fe3b1696b1, 0x9bdc06a725c71235, 0xc19bf174cf692694,
    0xe49b69c19ef14ad2, 0xefbe4786384f25e3, 0x0fc19dc68b8cd5b5, 0x240ca1cc77ac9c65,
    0x2de92c6f592b0275, 0x4a7484aa6ea6e483, 0x5cb0a9dcbd41fbd4, 0x76f988da831153b5,
    0x983e5152ee66dfab, 0xa831c66d2db43210, 0xb00327c898fb213f, 0xbf597fc7beef0ee4,
    0xc6e00bf33da88fc2, 0xd5a79147930aa725, 0x06ca6351e003826f, 0x142929670a0e6e70,
    0x27b70a8546d22ffc, 0x2e1b21385c26c926, 0x4d2c6dfc5ac42aed, 0x53380d139d95b3df,
    0x650a73548baf63de, 0x766a0abb3c77b2a8, 0x81c2c92e47edaee6, 0x92722c851482353b,
    0xa2bfe8a14cf10364, 0xa81a664bbc423001, 0xc24b8b70d0f89791, 0xc76c51a30654be30,
    0xd192e819d6ef5218, 0xd69906245565a910, 0xf40e35855771202a, 0x106aa07032bbd1b8,
    0x19a4c116b8d2d0c8, 0x1e376c085141ab53, 0x2748774cdf8eeb99, 0x34b0bcb5e19b48a8,
    0x391c0cb3c5c95a63, 0x4ed8aa4ae3418acb, 0x5b9cca4f7763e373, 0x682e6ff3d6b2b8a3,
    0x748f82ee5defb2fc, 0x78a5636f43172f60, 0x84c87814a1f0ab72, 0x8cc702081a6439ec,
    0x90befffa23631e28, 0xa4506cebde82bde9, 0xbef9a3f7b2c67915, 0xc67178f2e372532b,
    0xca273eceea26619c, 0xd186b8c721c0c207, 0xeada7dd6cde0eb1e, 0xf57d4f7fee6ed178,
    0x06f067aa72176fba, 0x0a637dc5a2c898a6, 0x113f9804bef90dae, 0x1b710b35131c471b,
    0x28db77f523047d84, 0x32caab7b40c72493, 0x3c9ebe0a15c9bebc, 0x431d67c49c100d4c,
    0x4cc5d4becb3e42b6, 0x597f299cfc657e2a, 0x5fcb6fab3ad6faec, 0x6c44198c4a475817,
};
/* Those of their square roots: eight for SHA-512 and SHA-256, then eight for SHA-384. */
static const uint64_t initials[16] = {
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
    0xcbbb9d5dc1059ed8, 0x629a292a367cd507, 0x9159015a3070dd17, 0x152fecd8f70e5939,
    0x67332667ffc00b31, 0x8eb44a8768581511, 0xdb0c2e0d64f98fa7, 0x47b5481dbefa4fa4,
};

#define ROTATE(x, n) ((x) >> (n) | (x) << (8 * sizeof(x) - (n))) /* to the right */
#define CHOOSE(x, y, z) ((((y) ^ (z)) & (x)) ^ (z))
#define MAJORITY(x, y, z) ((((x) ^ (y)) & ((y) ^ (z))) ^ (y))

/* Pad the message to whole blocks, and return where it then ends. */
VB_INLINE const uint8_t *pad(uint8_t *message, size_t size, size_t block)
{
    uint8_t *end = message + (size + block / 8 + block) / block * block;
    for (size_t at = 0; at < block + block / 8; at += 16) /* a fixed amount needs no branch */
        memset(message + size + at, 0, 16);
    message[size] = 0x80;
    vb_store64(end - 8, __builtin_bswap64(8 * (uint64_t)size));
    return end;
}

static void sha1(uint8_t *message, size_t size, uint8_t *digest)
{
    uint32_t state[5] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0}, w[16];
    for (const uint8_t *end = pad(message, size, 64); message < end; message += 64) {
        uint32_t a = state[0], b = state[1], c = state[2], d = state[3], e = state[4];
#pragma GCC unroll 80
        for (size_t t = 0; t < 80; t++) {
            if (t < 16)
                w[t] = __builtin_bswap32(vb_load32(message + 4 * t));
            else
                w[t % 16] =
                    ROTATE(w[(t - 3) % 16] ^ w[(t - 8) % 16] ^ w[(t - 14) % 16] ^ w[t % 16], 31);
            const uint32_t f = t < 20   ? CHOOSE(b, c, d) + 0x5a827999
                               : t < 40 ? (b ^ c ^ d) + 0x6ed9eba1
                               : t < 60 ? MAJORITY(b, c, d) + 0x8f1bbcdc
                                        : (b ^ c ^ d) + 0xca62c1d6;
            const uint32_t next = ROTATE(a, 27) + f + e + w[t % 16];
            e = d, d = c, c = ROTATE(b, 2), b = a, a = next;
        }
        state[0] += a, state[1] += b, state[2] += c, state[3] += d, state[4] += e;
    }
    for (size_t i = 0; i < 5; i++)
        vb_store32(digest + 4 * i, __builtin_bswap32(state[i]));
}

/* -- SHA-512. Its message schedule runs two words at a time in the vector unit. */

typedef uint64_t pair __attribute__((vector_size(16)));
#define SIGMA(x, p, q, r) (((x) >> p | (x) << (64 - p)) ^ ((x) >> q | (x) << (64 - q)) ^ (x) >> r)

/* Round `t`. Variable a is s[-t mod 8], b the next, and so on, so that no value has to move. */
VB_INLINE void sha512_round(uint64_t *s, size_t t, uint64_t input)
{
    const uint64_t a = s[(0 - t) % 8], b = s[(1 - t) % 8], c = s[(2 - t) % 8];
    const uint64_t e = s[(4 - t) % 8], f = s[(5 - t) % 8], g = s[(6 - t) % 8];
    const uint64_t sum = s[(7 - t) % 8] + input + CHOOSE(e, f, g) +
                         (ROTATE(e, 14) ^ ROTATE(e, 18) ^ ROTATE(e, 41));
    s[(3 - t) % 8] += sum;
    s[(7 - t) % 8] = sum + MAJORITY(a, b, c) + (ROTATE(a, 28) ^ ROTATE(a, 34) ^ ROTATE(a, 39));
}

VB_INLINE void sha512_block(uint64_t *s, const uint8_t *block)
{
    pair w[8]; /* the last sixteen words */
    /* Words plus constants. Volatile, since adding from memory beats a move out of a vector. */
    volatile union { pair pairs[8]; uint64_t words[16]; } inputs;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; i++) {
        w[i] = (pair){__builtin_bswap64(vb_load64(block + 16 * i)),
                      __builtin_bswap64(vb_load64(block + 16 * i + 8))};
        inputs.pairs[i] = w[i] + (pair){constants[2 * i], constants[2 * i + 1]};
    }
#pragma GCC unroll 1
    for (const uint64_t *next = constants + 16; next < constants + 80; next += 16) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++) {
            const pair back_15 = {w[i][1], w[(i + 1) % 8][0]}, back_2 = w[(i + 7) % 8];
            const pair back_7 = {w[(i + 4) % 8][1], w[(i + 5) % 8][0]};
            w[i] += SIGMA(back_15, 1, 8, 7) + back_7 + SIGMA(back_2, 19, 61, 6);
            sha512_round(s, 2 * i, inputs.words[2 * i]);
            sha512_round(s, 2 * i + 1, inputs.words[2 * i + 1]);
            inputs.pairs[i] = w[i] + (pair){next[2 * i], next[2 * i + 1]};
        }
    }
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; t++)
        sha512_round(s, t, inputs.words[t]);
}

/* SHA-384 starts from other initial values, and is the first 48 bytes of the digest. */
VB_INLINE void sha512(const uint64_t *initial, uint8_t *message, size_t size, uint8_t *digest)
{
    uint64_t state[8], s[8];
    memcpy(state, initial, sizeof state);
    memcpy(s, initial, sizeof s);
    for (const uint8_t *end = pad(message, size, 128); message < end; message += 128) {
        sha512_block(s, message);
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            state[i] = s[i] += state[i];
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; i++)
        vb_store64(digest + 8 * i, __builtin_bswap64(s[i]));
}

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>

static bool has_sha_instructions(void)
{
    static _Atomic int known = -1; /* asking is slow in a virtual machine */
    unsigned a, b, c, d;
    if (known < 0)
        known = __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_SHA;
    return known;
}

/* The upper halves of four of `words`, from the lowest lane to the highest. */
VB_INLINE __m128i halves(const uint64_t *words, size_t i, size_t j, size_t k, size_t l)
{
    return _mm_setr_epi32((int)(words[i] >> 32), (int)(words[j] >> 32), (int)(words[k] >> 32),
                          (int)(words[l] >> 32));
}

__attribute__((target("sha,sse4.1")))
static void sha256(uint8_t *message, size_t size, uint8_t *digest)
{
    const __m128i swap_words = _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203);
    const __m128i reverse = _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f);
    __m128i w[4], abef = halves(initials, 5, 4, 1, 0), cdgh = halves(initials, 7, 6, 3, 2);
    for (const uint8_t *end = pad(message, size, 64); message < end; message += 64) {
        const __m128i abef_before = abef, cdgh_before = cdgh;
#pragma GCC unroll 16
        for (size_t t = 0; t < 16; t++) { /* four rounds each */
            if (t < 4)
                w[t] = _mm_shuffle_epi8(_mm_loadu_si128((void *)(message + 16 * t)), swap_words);
            else
                w[t % 4] = _mm_sha256msg2_epu32(
                    _mm_add_epi32(_mm_sha256msg1_epu32(w[t % 4], w[(t - 3) % 4]),
                                  _mm_alignr_epi8(w[(t - 1) % 4], w[(t - 2) % 4], 4)),
                    w[(t - 1) % 4]);
            const __m128i input = _mm_add_epi32(w[t % 4], halves(constants + 4 * t, 0, 1, 2, 3));
            cdgh = _mm_sha256rnds2_epu32(cdgh, abef, input);
            abef = _mm_sha256rnds2_epu32(abef, cdgh, _mm_shuffle_epi32(input, 0x0e));
        }
        abef = _mm_add_epi32(abef, abef_before);
        cdgh = _mm_add_epi32(cdgh, cdgh_before);
    }
    const __m128i abcd = _mm_unpackhi_epi64(cdgh, abef), efgh = _mm_unpacklo_epi64(cdgh, abef);
    _mm_storeu_si128((void *)digest, _mm_shuffle_epi8(abcd, reverse));
    _mm_storeu_si128((void *)(digest + 16), _mm_shuffle_epi8(efgh, reverse));
}

/* Portable C takes a third longer than this, which is the same code with newer instructions. */
__attribute__((target("avx2,bmi,bmi2")))
static void sha512_avx2(const uint64_t *initial, uint8_t *message, size_t size, uint8_t *digest)
{
    sha512(initial, message, size, digest);
}
#endif

bool vb_sha(size_t digest_size, uint8_t *message, size_t size, uint8_t digest[VB_SHA_MAX_DIGEST])
{
    const uint64_t *initial = digest_size == 48 ? initials + 8 : initials;
#ifdef __x86_64__
    const bool has_avx2 = vb_simd() != &vb_portable_kernels;
    if (has_avx2 && digest_size == 32 && has_sha_instructions()) {
        sha256(message, size, digest);
        return true;
    }
    if (has_avx2 && digest_size >= 48) {
        sha512_avx2(initial, message, size, digest);
        return true;
    }
#endif
    if (digest_size == 20)
        sha1(message, size, digest);
    else if (digest_size >= 48)
        sha512(initial, message, size, digest);
    return digest_size == 20 || digest_size >= 48;
}
