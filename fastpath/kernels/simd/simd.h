/* The loops that each instruction set has its own version of. */
#pragma once
#include <stdatomic.h>

#include "api/ribbon.h"
#include "api/table.h"

typedef struct vb_vector_kernels {
    /* out[i] = mix(word i ^ salt); the words need no alignment. */
    void (*mix_all)(const uint8_t *words, size_t n, uint64_t salt, uint64_t *out);
    /* out[i] = reduce(mix(words[i] ^ salt), size); `out` may be `words`. */
    void (*positions)(const uint64_t *words, size_t n, uint64_t salt, uint64_t size, uint64_t *out);
    /* XXH3's accumulation of n stripes. */
    void (*stripes)(uint64_t *sums, const uint8_t *data, const uint8_t *secret, size_t n);

    bool (*blocked_contains)(const vb_table *table, uint64_t digest);
    bool (*blocked_add)(vb_table *table, uint64_t digest);
    void (*blocked_contains_many)(const vb_table *table, const uint64_t *digests, size_t n,
                                  uint8_t *found);
    size_t (*blocked_add_many)(vb_table *table, const uint64_t *digests, size_t n);

    bool (*ribbon_contains)(const vb_table *table, uint64_t digest);
    void (*ribbon_contains_many)(const vb_table *table, const uint64_t *digests, size_t n,
                                 uint8_t *found);
    size_t (*ribbon_segment)(uint8_t *cells, vb_layer layer, uint64_t segment, uint64_t *words,
                             size_t n, uint64_t *scratch);
} vb_vector_kernels;

extern const vb_vector_kernels vb_portable_kernels, vb_avx2_kernels, vb_avx512_kernels;
extern const vb_vector_kernels *_Atomic vb_selected_kernels;

static inline const vb_vector_kernels *vb_simd(void)
{
    return atomic_load_explicit(&vb_selected_kernels, memory_order_relaxed);
}
