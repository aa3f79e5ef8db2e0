#pragma once
#include "table.h"

extern const vb_ops *const vb_blocked_ops;

/* The sum over blocks of the product of their words' bit counts, squared for 16 hashes. It is
 * written as three words, least significant first. */
void vb_blocked_matching_choices(const vb_table *table, uint64_t *sum);
