#pragma once
#include "table.h"

extern const vb_ops *const vb_fuse_ops;

/* No structure, but a list that takes the digest of each key added. Its cells are `size` words of
 * room and then a count. It refuses a key when it is full. */
extern const vb_ops *const vb_digest_list_ops;

/* Drop the repeats among n digests, and leave the others nearly in the order of their draws
 * number `draw`. Returns how many there are, or SIZE_MAX, with `digests` unchanged, if the draws
 * crowd together. `scratch` has 2 n words, which are all zero before, and after a success. */
size_t vb_fuse_distinct(uint64_t *digests, size_t n, uint64_t draw, uint64_t *scratch);

/* Assign `cells` from the shape[0] distinct digests, or return false if they cannot be peeled.
 * With c cells, `loads` has c bytes and `scratch` 2 c + 1 words. All three start as zero. */
bool vb_fuse_fill(const uint64_t *shape, const uint64_t *digests, uint8_t *loads, uint64_t *scratch,
                  uint8_t *cells);
