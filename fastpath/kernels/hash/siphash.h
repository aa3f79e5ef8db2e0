/* SipHash-2-4 (Aumasson and Bernstein, 2012), the digest of a filter that has a secret. */
#pragma once
#include "base.h"

typedef struct {
    uint64_t v0, v1, v2, v3;
} vb_sip;

VB_INLINE uint64_t vb_sip_rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

VB_INLINE void vb_sip_round(vb_sip *s)
{
    s->v0 += s->v1;
    s->v2 += s->v3;
    s->v1 = vb_sip_rotate(s->v1, 13) ^ s->v0;
    s->v3 = vb_sip_rotate(s->v3, 16) ^ s->v2;
    s->v0 = vb_sip_rotate(s->v0, 32) + s->v3;
    s->v2 += s->v1;
    s->v1 = vb_sip_rotate(s->v1, 17) ^ s->v2;
    s->v3 = vb_sip_rotate(s->v3, 21) ^ s->v0;
    s->v2 = vb_sip_rotate(s->v2, 32);
}

VB_INLINE vb_sip vb_sip_start(const uint64_t *key)
{
    return (vb_sip){key[0] ^ 0x736f6d6570736575u, key[1] ^ 0x646f72616e646f6du,
                    key[0] ^ 0x6c7967656e657261u, key[1] ^ 0x7465646279746573u};
}

VB_INLINE void vb_sip_absorb(vb_sip *s, uint64_t word)
{
    s->v3 ^= word;
    vb_sip_round(s);
    vb_sip_round(s);
    s->v0 ^= word;
}

/* Fewer than 8 bytes as a word, with no read outside them. */
VB_INLINE uint64_t vb_sip_tail(const uint8_t *bytes, size_t size)
{
    if (size >= 4)
        return vb_load32(bytes) | (uint64_t)vb_load32(bytes + size - 4) << 8 * (size - 4);
    if (size == 0)
        return 0;
    return bytes[0] | (uint64_t)bytes[size / 2] << 8 * (size / 2) |
           (uint64_t)bytes[size - 1] << 8 * (size - 1);
}

/* Take in the last word, which holds the message's last `size % 8` bytes, and give the hash. */
VB_INLINE uint64_t vb_sip_finish(vb_sip *s, uint64_t tail, size_t size)
{
    vb_sip_absorb(s, tail | (uint64_t)size << 56);
    s->v2 ^= 0xff;
    for (int round = 0; round < 4; round++)
        vb_sip_round(s);
    return s->v0 ^ s->v1 ^ s->v2 ^ s->v3;
}

/* The hash of a message that is the byte `first`, the word `second`, and then `size` bytes. The
 * encoding of a string has this form, so a string is hashed where it lies. */
VB_INLINE uint64_t vb_siphash_after(const uint64_t *key, uint8_t first, uint64_t second,
                                    const uint8_t *bytes, size_t size)
{
    vb_sip s = vb_sip_start(key);
    vb_sip_absorb(&s, first | second << 8);
    uint64_t carried = second >> 56; /* the message is one byte ahead of the words of `bytes` */
    size_t at = 0;
    for (; size - at >= 8; at += 8) {
        const uint64_t word = vb_load64(bytes + at);
        vb_sip_absorb(&s, carried | word << 8);
        carried = word >> 56;
    }
    uint64_t tail = carried | vb_sip_tail(bytes + at, size - at) << 8;
    if (size - at == 7) {
        vb_sip_absorb(&s, tail);
        tail = 0;
    }
    return vb_sip_finish(&s, tail, 9 + size);
}

static inline uint64_t vb_siphash(const uint64_t *key, const uint8_t *bytes, size_t size)
{
    vb_sip s = vb_sip_start(key);
    size_t at = 0;
    for (; size - at >= 8; at += 8)
        vb_sip_absorb(&s, vb_load64(bytes + at));
    return vb_sip_finish(&s, vb_sip_tail(bytes + at, size - at), size);
}
