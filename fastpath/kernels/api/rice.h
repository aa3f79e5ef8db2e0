/* The compressed payload (spec/compression.md), less its first byte, `low_bits`, from 1 to 56.
 * `size` is a multiple of 8. The buffer that is written must be all zero at first. */
#pragma once
#include "table.h"

/* Returns the bytes of `code` used, or 0 if it is too short. */
size_t vb_rice_encode(const uint8_t *cells, size_t size, unsigned low_bits, uint8_t *code,
                      size_t code_size);
/* Returns false if the code is malformed. */
bool vb_rice_decode(const uint8_t *code, size_t code_size, unsigned low_bits, uint8_t *cells,
                    size_t size);
