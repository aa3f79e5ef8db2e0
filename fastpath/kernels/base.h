/* Words in memory, wide multiplication, and hints to the compiler. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "the fast path needs a little-endian 64-bit machine; the reference runs anywhere"
#endif

#define VB_INLINE static inline __attribute__((always_inline))
#define VB_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define VB_PREFETCH(address) __builtin_prefetch(address)

/* How many memory reads a batch asks for before it needs them. */
#define VB_AHEAD 32

VB_INLINE uint32_t vb_load32(const uint8_t *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

VB_INLINE uint64_t vb_load64(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

VB_INLINE void vb_store32(uint8_t *bytes, uint32_t word)
{
    memcpy(bytes, &word, sizeof word);
}

VB_INLINE void vb_store64(uint8_t *bytes, uint64_t word)
{
    memcpy(bytes, &word, sizeof word);
}

/* The upper 64 bits of a * b. */
VB_INLINE uint64_t vb_multiply_high(uint64_t a, uint64_t b)
{
    return (uint64_t)(__extension__(unsigned __int128)a * b >> 64);
}

/* The two halves of a * b, XORed. */
VB_INLINE uint64_t vb_multiply_fold(uint64_t a, uint64_t b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Portable x86-64 has no instruction for this, and compilers vectorise this form. */
VB_INLINE uint64_t vb_count_ones(uint64_t word)
{
    word -= (word >> 1) & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + ((word >> 2) & 0x3333333333333333u);
    word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fu;
    word += word >> 8;
    word += word >> 16;
    return (word + (word >> 32)) & 127;
}

VB_INLINE size_t vb_min(size_t a, size_t b)
{
    return a < b ? a : b;
}
