/* XXH3-128 with no seed, from its specification, for inputs of at least 16 bytes. */
#pragma once
#include "base.h"

/* The digest is in the canonical order: big-endian, the high half first. */
void vb_xxh128(const uint8_t *data, size_t size, uint8_t digest[16]);
