#pragma once
#include "table.h"

extern const vb_ops *const vb_counting_ops;

unsigned vb_counting_copies(const vb_table *table, uint64_t digest);
uint64_t vb_counting_counters_at(const vb_table *table, unsigned value);
void vb_counting_merge(uint8_t *cells, const uint8_t *others, size_t size);
/* `bits` is all zero, and has a bit for each counter. */
void vb_counting_project(const vb_table *table, uint8_t *bits);
