#pragma once
#include <stdbool.h>

/* Levels: 0 portable, 1 AVX2, 2 AVX-512. All give the same bytes and answers. */
bool vb_simd_available(int level);
bool vb_simd_select(int level);
int vb_simd_level(void);
