/* The choice of instruction set, made at run time so that one build runs on every machine. */
#include "simd/simd.h"

#include "api/simd.h"

const vb_vector_kernels *_Atomic vb_selected_kernels = &vb_portable_kernels;

#ifdef __x86_64__
#include <cpuid.h>

/* The highest level whose instructions the processor has and whose registers the system saves.
 * `__builtin_cpu_supports` needs the compiler's runtime, and with zig's on Windows finds nothing. */
static int best_level(void)
{
    const unsigned avx2 = bit_AVX2 | bit_BMI | bit_BMI2, avx512 = bit_AVX512F | bit_AVX512DQ;
    const unsigned ymm = 0x06, zmm = 0xe0; /* their bits in the register XCR0 */
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX) ||
        !__get_cpuid_count(7, 0, &a, &b, &c, &d))
        return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((b & avx2) != avx2 || (saved & ymm) != ymm)
        return 0;
    return (b & avx512) == avx512 && (saved & zmm) == zmm ? 2 : 1;
}
#endif

static const vb_vector_kernels *kernels_of(int level)
{
#ifdef __x86_64__
    static _Atomic int best = -1; /* asking is slow in a virtual machine */
    if (best < 0)
        best = best_level();
    if (0 < level && level <= best)
        return level == 1 ? &vb_avx2_kernels : &vb_avx512_kernels;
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
