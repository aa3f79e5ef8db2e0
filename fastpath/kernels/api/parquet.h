/* Parquet's split-block filter. `cells` is `num_blocks` blocks of 32 bytes, 1 to 2^32 - 1. */
#pragma once
#include "column.h"

typedef enum vb_parquet_kind {
    VB_PARQUET_NOTHING,  /* no value fits */
    VB_PARQUET_INTEGERS, /* from `low` to `high`, in `width` bytes: 4 or 8 */
    VB_PARQUET_FLOATS,   /* in `width` bytes: 4 or 8 */
    VB_PARQUET_STRINGS   /* of `low` to `high` bytes */
} vb_parquet_kind;

/* How values become the bytes that are hashed. */
typedef struct vb_parquet_type {
    vb_parquet_kind kind;
    size_t width;
    int64_t low;
    uint64_t high;
    bool nullable; /* a missing value fits too: it is never added and never ruled out */
} vb_parquet_type;

void vb_parquet_add(uint8_t *cells, uint64_t num_blocks, const uint8_t *key, size_t size);
bool vb_parquet_contains(const uint8_t *cells, uint64_t num_blocks, const uint8_t *key,
                         size_t size);

/* Look up keys start..stop, or add them if `answers` is NULL. Returns the index of the first that
 * was not done, because it does not fit `type`. `answers` is indexed like the column. */
size_t vb_parquet_column(uint8_t *cells, uint64_t num_blocks, const vb_parquet_type *type,
                         const vb_column *column, size_t start, size_t stop, uint8_t *answers);
