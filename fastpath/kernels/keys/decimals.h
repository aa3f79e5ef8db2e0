/* Decimal numbers of up to 128 bits of digits, as canonical values (spec/keys.md). */
#pragma once
#include "keys/keys.h"

/* `value / 10^places`, in the form that equal numbers of other types have. `places` is below 256. */
vb_item vb_decimal_item(vb_wide value, unsigned places);

/* The same from text such as -1.5e3. Invalid if it is anything else, or has too many digits. */
vb_item vb_decimal_from_text(const char *text, size_t size);

/* For a valid item of these two. It writes at most VB_MAX_NUMBER bytes, and returns the size. */
size_t vb_encode_decimal(uint8_t *out, vb_item item);
uint64_t vb_digest_decimal(const vb_seeds *seeds, vb_item item);
