#pragma once
#include "table.h"

extern const vb_ops *const vb_fuse_ops;

/* Where a long job stands. It starts as zeros. Each call does a bounded part, so that the caller can
 * answer Ctrl-C, and returns whether the job is over. */
typedef struct vb_fuse_job {
    unsigned phase;
    size_t at, count, back;
    bool has_zero, failed;
} vb_fuse_job;

/* Drop the repeats among n digests, and leave the other `count` nearly in the order of their draws
 * number `draw`. It fails, with `digests` unchanged, if the draws crowd together. `scratch` has
 * 2 n words, which are all zero before, and after a success. */
bool vb_fuse_distinct(vb_fuse_job *job, uint64_t *digests, size_t n, uint64_t draw,
                      uint64_t *scratch);

/* Assign `cells` from the shape[0] distinct digests. It fails if they cannot be peeled.
 * With c cells, `loads` has c bytes and `scratch` 2 c + 1 words. All three start as zero. */
bool vb_fuse_fill(vb_fuse_job *job, const uint64_t *shape, const uint64_t *digests, uint8_t *loads,
                  uint64_t *scratch, uint8_t *cells);
