#pragma once
#include "table.h"

extern const vb_ops *const vb_cuckoo_set_ops;

/* Copy the keys in slots start..stop to `keys`, and return how many there are. */
size_t vb_cuckoo_set_keys(const vb_table *table, uint64_t start, uint64_t stop, uint64_t *keys);
/* Add every key to `fresh`, in the order of their slots. False if it refuses one. */
bool vb_cuckoo_set_move(const vb_table *table, vb_table *fresh);
/* counts[0]: the slots that hold a key. counts[1]: those keys that are at home and only there. */
void vb_cuckoo_set_census(const vb_table *table, uint64_t *counts);
