/* Reading and setting one bit of a stand-in's filter, which threads share without a lock.
 *
 * Include Python.h first. The GIL keeps threads apart, and without one each access is atomic. */
#pragma once
#include "filters/bloom.h"

#ifdef Py_GIL_DISABLED
VB_INLINE bool vb_foreign_get(const uint8_t *cells, uint64_t index)
{
    return __atomic_load_n(cells + index / 8, __ATOMIC_RELAXED) >> index % 8 & 1;
}

VB_INLINE void vb_foreign_set(uint8_t *cells, uint64_t index)
{
    if (!vb_foreign_get(cells, index))
        __atomic_fetch_or(cells + index / 8, (uint8_t)(1 << index % 8), __ATOMIC_RELAXED);
}
#else
#define vb_foreign_get vb_get_bit
#define vb_foreign_set vb_set_bit
#endif
