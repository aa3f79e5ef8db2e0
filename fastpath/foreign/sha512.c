/* SHA-384 and SHA-512: of one message, and of several side by side in vectors. */
#include "foreign/sha.h"

enum { BLOCK = 128 };

/* The fractions of the cube roots of the first primes. */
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
/* Those of their square roots: eight for SHA-512, then eight for SHA-384. */
static const uint64_t initials[16] = {
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
    0xcbbb9d5dc1059ed8, 0x629a292a367cd507, 0x9159015a3070dd17, 0x152fecd8f70e5939,
    0x67332667ffc00b31, 0x8eb44a8768581511, 0xdb0c2e0d64f98fa7, 0x47b5481dbefa4fa4,
};

#define SUM0(x) VB_SUM(x, 64, 28, 34, 39)
#define SUM1(x) VB_SUM(x, 64, 14, 18, 41)
#define SIGMA0(x) VB_SIGMA(x, 64, 1, 8, 7)
#define SIGMA1(x) VB_SIGMA(x, 64, 19, 61, 6)

VB_INLINE uint64_t word_of(const uint8_t *block, size_t t)
{
    return __builtin_bswap64(vb_load64(block + 8 * t));
}

vb_sha512_start vb_sha512_begin(bool as_384, const uint8_t *head)
{
    vb_sha512_start start;
    memcpy(start.initial, initials + 8 * as_384, sizeof start.initial);
    memcpy(start.after_head, start.initial, sizeof start.initial);
    for (size_t t = 0; t < VB_SHA_HEAD; t++)
        VB_SHA2_ROUND(start.after_head, t, constants[t] + word_of(head, t), SUM0, SUM1);
    return start;
}

/* -- One message. The schedule runs two words at a time in the vector unit, beside the rounds. */

typedef uint64_t pair __attribute__((vector_size(16)));
typedef uint8_t octets __attribute__((vector_size(16)));

VB_INLINE pair load_pair(const void *bytes)
{
    pair words;
    memcpy(&words, bytes, sizeof words);
    return words;
}

VB_INLINE pair swap_pair(pair words)
{
    const octets b = (octets)words;
    return (pair)(octets){b[7],  b[6],  b[5],  b[4],  b[3],  b[2],  b[1], b[0],
                          b[15], b[14], b[13], b[12], b[11], b[10], b[9], b[8]};
}

/* Replace pair i of the last sixteen words by the pair that comes sixteen words later. */
VB_INLINE void schedule(pair *w, size_t i)
{
    const pair back_15 = {w[i][1], w[(i + 1) % 8][0]};
    const pair back_7 = {w[(i + 4) % 8][1], w[(i + 5) % 8][0]};
    w[i] += SIGMA0(back_15) + back_7 + SIGMA1(w[(i + 7) % 8]);
}

/* `s` holds the working variables before round `first`. */
VB_INLINE void absorb(uint64_t *s, const uint8_t *block, size_t first)
{
    pair w[8];
    /* Volatile, for an add from memory is cheaper than a move out of a vector register. */
    volatile union { pair pairs[8]; uint64_t words[16]; } inputs;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; i++) {
        w[i] = swap_pair(load_pair(block + 16 * i));
        inputs.pairs[i] = w[i] + load_pair(constants + 2 * i);
    }
#pragma GCC unroll 1
    for (size_t done = 0; done < 64; done += 16, first = 0) {
#pragma GCC unroll 8
        for (size_t t = 0; t < 16; t += 2) {
            schedule(w, t / 2);
            if (t >= VB_SHA_HEAD || first == 0) {
                VB_SHA2_ROUND(s, t, inputs.words[t], SUM0, SUM1);
                VB_SHA2_ROUND(s, t + 1, inputs.words[t + 1], SUM0, SUM1);
            }
            inputs.pairs[t / 2] = w[t / 2] + load_pair(constants + done + 16 + t);
        }
    }
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; t++)
        VB_SHA2_ROUND(s, t, inputs.words[t], SUM0, SUM1);
}

VB_INLINE void hash_one(const vb_sha512_start *start, uint8_t *message, size_t size,
                        uint8_t *digest)
{
    const size_t padded = vb_sha_pad(message, size, BLOCK);
    uint64_t state[8], s[8];
    memcpy(state, start->initial, sizeof state);
    memcpy(s, start->after_head, sizeof s);
    for (size_t at = 0; at < padded; at += BLOCK) {
        absorb(s, message + at, at ? 0 : VB_SHA_HEAD);
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            state[i] = s[i] += state[i];
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; i++)
        vb_store64(digest + 8 * i, __builtin_bswap64(s[i]));
}

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2,bmi,bmi2")))

AVX2 static void hash_one_avx2(const vb_sha512_start *start, uint8_t *message, size_t size,
                               uint8_t *digest)
{
    hash_one(start, message, size, digest);
}

/* -- Several messages, one in each lane */

typedef uint64_t lanes __attribute__((vector_size(8 * VB_SHA_LANES)));

AVX2 VB_INLINE void absorb_lanes(lanes *s, lanes *w, size_t first)
{
#pragma GCC unroll 16
    for (size_t t = 0; t < 16; t++)
        if (t >= VB_SHA_HEAD || first == 0)
            VB_SHA2_ROUND(s, t, w[t] + constants[t], SUM0, SUM1);
#pragma GCC unroll 1
    for (size_t done = 16; done < 80; done += 16) {
#pragma GCC unroll 16
        for (size_t t = 0; t < 16; t++) {
            w[t] += SIGMA0(w[(t + 1) % 16]) + w[(t + 9) % 16] + SIGMA1(w[(t + 14) % 16]);
            VB_SHA2_ROUND(s, t, w[t] + constants[done + t], SUM0, SUM1);
        }
    }
}

AVX2 static void hash_lanes(const vb_sha512_start *start, uint8_t *const *messages,
                            const size_t *sizes, uint8_t *const *digests)
{
    size_t padded[VB_SHA_LANES], longest = 0;
    for (size_t lane = 0; lane < VB_SHA_LANES; lane++) {
        padded[lane] = vb_sha_pad(messages[lane], sizes[lane], BLOCK);
        longest = padded[lane] > longest ? padded[lane] : longest;
    }
    lanes state[8], s[8], w[16];
    for (size_t i = 0; i < 8; i++) {
        state[i] = (lanes){0} + start->initial[i];
        s[i] = (lanes){0} + start->after_head[i];
    }
    for (size_t at = 0; at < longest; at += BLOCK) {
        const uint8_t *b[VB_SHA_LANES]; /* a lane that has ended reads its first block again */
        for (size_t lane = 0; lane < VB_SHA_LANES; lane++)
            b[lane] = messages[lane] + (at < padded[lane] ? at : 0);
        for (size_t t = 0; t < 16; t++)
            w[t] = (lanes){word_of(b[0], t), word_of(b[1], t), word_of(b[2], t), word_of(b[3], t)};
        absorb_lanes(s, w, at ? 0 : VB_SHA_HEAD);
        for (size_t i = 0; i < 8; i++)
            state[i] = s[i] += state[i];
        for (size_t lane = 0; lane < VB_SHA_LANES; lane++)
            for (size_t i = 0; i < 8 && at + BLOCK == padded[lane]; i++)
                vb_store64(digests[lane] + 8 * i, __builtin_bswap64(state[i][lane]));
    }
}
#endif

void vb_sha512(const vb_sha512_start *start, uint8_t *message, size_t size, uint8_t digest[64])
{
#ifdef __x86_64__
    if (vb_sha_accelerated()) {
        hash_one_avx2(start, message, size, digest);
        return;
    }
#endif
    hash_one(start, message, size, digest);
}

void vb_sha512_lanes(const vb_sha512_start *start, uint8_t *const *messages, const size_t *sizes,
                     uint8_t *const *digests)
{
#ifdef __x86_64__
    if (vb_sha_accelerated()) {
        hash_lanes(start, messages, sizes, digests);
        return;
    }
#endif
    for (size_t lane = 0; lane < VB_SHA_LANES; lane++)
        vb_sha512(start, messages[lane], sizes[lane], digests[lane]);
}
