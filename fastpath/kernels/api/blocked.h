#pragma once
#include "table.h"

extern const vb_ops *const vb_blocked_ops;

/* The sum over blocks of the product of their words' bit counts, squared for 16 hashes. It is
 * written as three words, least significant first. */
void vb_blocked_matching_choices(const uint8_t *cells, size_t size, uint64_t k, uint64_t *sum);
