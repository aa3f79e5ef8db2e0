/* From a value to its digest (spec/keys.md). */
#pragma once
#include "api/table.h"
#include "hashing.h"
#include "xxh3.h"

enum { VB_MISSING, VB_NATURAL, VB_NEGATIVE, VB_FRACTIONAL, VB_STRING, VB_UUID, VB_TUPLE };

#define VB_MAX_NUMBER 144 /* room to encode any 64-bit integer or double */
#define VB_MAX_ENCODED 4096 /* longer text and tuples are left to Python */

VB_INLINE uint64_t vb_digest_bytes(const vb_seeds *seeds, const uint8_t *bytes, size_t size)
{
    return vb_xxh3(bytes, size, seeds->string);
}

VB_INLINE uint64_t vb_digest_signed(const vb_seeds *seeds, int64_t value)
{
    return vb_mix((uint64_t)value ^ seeds->integer);
}

/* Whether `value` is a signed 64-bit integer, and if so which. */
VB_INLINE bool vb_float_is_signed(double value, int64_t *integer)
{
    if (!(value >= -0x1p63 && value < 0x1p63))
        return false;
    *integer = (int64_t)value;
    return (double)*integer == value;
}

uint64_t vb_digest_tagged(const vb_seeds *seeds, const uint8_t *encoded, size_t size);
uint64_t vb_digest_missing(const vb_seeds *seeds);
uint64_t vb_digest_unsigned(const vb_seeds *seeds, uint64_t value);
uint64_t vb_digest_float(const vb_seeds *seeds, double value);

/* Each writes at most VB_MAX_NUMBER bytes, and returns the size of the encoding. */
size_t vb_encode_length(uint8_t *out, uint8_t tag, uint64_t length);
size_t vb_encode_signed(uint8_t *out, int64_t value);
size_t vb_encode_float(uint8_t *out, double value);

/* Write `count` code points of `width` bytes as UTF-8, surrogates too, in at most 4 bytes each.
 * Returns the size, or SIZE_MAX for a number that is no code point. */
size_t vb_encode_text(uint8_t *out, const uint8_t *text, size_t count, size_t width, bool swap);
