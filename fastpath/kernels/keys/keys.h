/* From a value to its digest (spec/keys.md). */
#pragma once
#include "api/column.h"
#include "hash/hashing.h"
#include "hash/siphash.h"
#include "hash/xxh3.h"

#define VB_MAX_NUMBER 144 /* room to encode any 128-bit number, double, UUID or time */
#define VB_MAX_ENCODED 4096 /* longer text and tuples are left to Python */
#define VB_TEXT_CELL 255    /* in a VB_ENCODED column, the tag of a string that was a str */
#define VB_MAX_ROW 32768    /* and so is a longer row of a table */

/* Where `vb_apply` writes its answer for key number `index` of a batch, if it has answers. */
VB_INLINE uint8_t *vb_answer_at(vb_op op, uint8_t *answers, size_t index)
{
    return answers ? answers + (op == VB_DIGEST ? 8 * index : index) : NULL;
}

VB_INLINE uint64_t vb_digest_bytes(const vb_seeds *seeds, const uint8_t *bytes, size_t size)
{
    return vb_xxh3(bytes, size, seeds->string);
}

VB_INLINE uint64_t vb_digest_signed(const vb_seeds *seeds, int64_t value)
{
    return vb_mix((uint64_t)value ^ seeds->integer);
}

VB_INLINE uint64_t vb_secret_digest_bytes(const uint64_t *secret, const uint8_t *bytes, size_t size)
{
    return vb_siphash_after(secret, VB_STRING, size, bytes, size);
}

/* Whether `value` is a signed 64-bit integer, and if so which. */
VB_INLINE bool vb_float_is_signed(double value, int64_t *integer)
{
    if (!(value >= -0x1p63 && value < 0x1p63))
        return false;
    *integer = (int64_t)value;
    return (double)*integer == value;
}

/* An integer of up to 128 bits. */
typedef struct {
    uint64_t low, high; /* of its magnitude */
    bool negative;
} vb_wide;

VB_INLINE bool vb_wide_is_signed(vb_wide value, int64_t *integer)
{
    *integer = (int64_t)(value.negative ? 0 - value.low : value.low);
    return value.high == 0 && value.low <= (uint64_t)INT64_MAX + value.negative;
}

VB_INLINE size_t vb_wide_size(vb_wide value)
{
    if (value.high != 0)
        return 16 - (size_t)__builtin_clzll(value.high) / 8;
    return value.low == 0 ? 0 : 8 - (size_t)__builtin_clzll(value.low) / 8;
}

/* The digest of an encoding of 17 to 32 bytes, from its first and last two words. Writing it out
 * first would take twice as long, since a load that spans two recent stores has to wait. */
VB_INLINE uint64_t vb_digest_ends(const vb_seeds *seeds, size_t size, uint64_t first,
                                  uint64_t second, uint64_t next_to_last, uint64_t last)
{
    const uint64_t ends[] = {first, second, next_to_last, last};
    const uint8_t *bytes = (const uint8_t *)ends;
    return vb_xxh3_avalanche(size * VB_PRIME64_1 + vb_xxh3_step(bytes, 0, seeds->tagged) +
                             vb_xxh3_step(bytes + 16, 16, seeds->tagged));
}

/* The words are the UUID's 16 bytes as they would be loaded from memory. */
VB_INLINE uint64_t vb_digest_uuid(const vb_seeds *seeds, uint64_t first, uint64_t last)
{
    return vb_digest_ends(seeds, 17, VB_UUID | first << 8, first >> 56 | last << 8, first, last);
}

VB_INLINE uint64_t vb_digest_wide(const vb_seeds *seeds, vb_wide value)
{
    int64_t integer;
    if (vb_wide_is_signed(value, &integer))
        return vb_digest_signed(seeds, integer);
    const size_t size = vb_wide_size(value), spare = 8 * (16 - size); /* from 0 to 64 bits */
    uint64_t next_to_last = value.low, last = value.high;
    if (spare == 64) {
        next_to_last = size;
        last = value.low;
    } else if (spare > 0) {
        next_to_last = value.low << spare;
        last = value.high << spare | value.low >> (64 - spare);
    }
    const uint64_t first = (value.negative ? VB_NEGATIVE : VB_NATURAL) | size << 8;
    return vb_digest_ends(seeds, 9 + size, first, value.low << 8, next_to_last, last);
}

uint64_t vb_digest_tagged(const vb_seeds *seeds, const uint8_t *encoded, size_t size);
uint64_t vb_digest_missing(const vb_seeds *seeds);
uint64_t vb_digest_float(const vb_seeds *seeds, double value);

/* Each writes at most VB_MAX_NUMBER bytes, and returns the size of the encoding. */
VB_INLINE size_t vb_encode_word(uint8_t *out, uint8_t tag, uint64_t word)
{
    out[0] = tag;
    vb_store64(out + 1, word);
    return 9;
}

VB_INLINE size_t vb_encode_wide(uint8_t *out, vb_wide value)
{
    const size_t size = vb_wide_size(value);
    vb_store64(out + 9, value.low);
    vb_store64(out + 17, value.high);
    return vb_encode_word(out, value.negative ? VB_NEGATIVE : VB_NATURAL, size) + size;
}

VB_INLINE size_t vb_encode_signed(uint8_t *out, int64_t value)
{
    const uint64_t magnitude = value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
    return vb_encode_wide(out, (vb_wide){magnitude, 0, value < 0});
}

VB_INLINE size_t vb_encode_time(uint8_t *out, uint8_t tag, int64_t seconds, uint64_t attoseconds)
{
    return vb_encode_word(out, tag, attoseconds) + vb_encode_signed(out + 9, seconds);
}

size_t vb_encode_float(uint8_t *out, double value);

/* Write `count` code points of `width` bytes as UTF-8, surrogates too, in at most 4 bytes each.
 * Returns the size, or SIZE_MAX for a number that is no code point. */
size_t vb_encode_text(uint8_t *out, const uint8_t *text, size_t count, size_t width, bool swap);

/* Encodings that are being written. Number i starts at `bytes + i * room`, and has `sizes[i]`. */
typedef struct {
    uint8_t *bytes;
    size_t room;
    uint64_t *sizes;
} vb_encodings;

/* Append the encodings of n keys of a column, which has that many from `start` on. Returns how
 * many were written: it stops at a key that has no room, or that is left to Python. */
size_t vb_encode_keys(const vb_column *column, size_t start, size_t n, vb_encodings out);
