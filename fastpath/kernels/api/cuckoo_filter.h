#pragma once
#include "table.h"

extern const vb_ops *const vb_cuckoo_filter_ops;

uint64_t vb_cuckoo_filter_occupied(const vb_table *table);
