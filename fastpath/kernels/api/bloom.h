#pragma once
#include "table.h"

extern const vb_ops *const vb_bloom_ops;

/* Over whole payloads of `size` bytes, a multiple of 8. The two may be the same. */
void vb_bits_union(uint8_t *cells, const uint8_t *others, size_t size);
void vb_bits_intersection(uint8_t *cells, const uint8_t *others, size_t size);
bool vb_bits_subset(const uint8_t *cells, const uint8_t *others, size_t size);
uint64_t vb_bits_count(const uint8_t *cells, size_t size);
