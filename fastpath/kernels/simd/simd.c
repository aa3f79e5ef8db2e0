/* The choice of instruction set, made at run time so that one build runs on every machine. */
#include "simd/simd.h"

#include "api/simd.h"

const vb_vector_kernels *_Atomic vb_selected_kernels = &vb_portable_kernels;

static const vb_vector_kernels *kernels_of(int level)
{
#ifdef __x86_64__
    /* These also check that the operating system saves the wide registers. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                __builtin_cpu_supports("bmi2");
    if (level == 1 && avx2)
        return &vb_avx2_kernels;
    if (level == 2 && avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &vb_avx512_kernels;
#endif
    return level == 0 ? &vb_portable_kernels : NULL;
}

bool vb_simd_available(int level)
{
    return kernels_of(level) != NULL;
}

bool vb_simd_select(int level)
{
    if (vb_simd_available(level))
        vb_selected_kernels = kernels_of(level);
    return vb_simd_available(level);
}

int vb_simd_level(void)
{
    int level = 2;
    while (level > 0 && kernels_of(level) != vb_simd())
        level--;
    return level;
}
