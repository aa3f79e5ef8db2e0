/* Keys that lie in someone else's memory: a NumPy or Arrow array, a table or a block of lines. */
#pragma once
#include "table.h"

/* The tags of spec/keys.md. */
enum {
    VB_MISSING, VB_NATURAL, VB_NEGATIVE, VB_FRACTIONAL, VB_STRING, VB_UUID, VB_TUPLE, VB_DECIMAL,
    VB_DATE, VB_TIME, VB_UTC_TIME, VB_DATETIME, VB_INSTANT, VB_DURATION
};

typedef enum vb_layout {
    VB_NULLS,    /* no data: every key is missing */
    VB_SIGNED,   /* integers of `width` bytes, up to 16, with `places` decimal places */
    VB_UNSIGNED, /* likewise */
    VB_TICKS,    /* signed integers of `width` bytes that count a `clock`'s unit */
    VB_UUIDS,    /* of 16 bytes */
    VB_FLOATS,   /* IEEE 754 numbers of `width` bytes */
    VB_FLAGS,    /* a byte for each boolean */
    VB_BITS,     /* a bit for each boolean */
    VB_FIXED,    /* strings of `width` bytes */
    VB_PADDED,   /* the same, less trailing NULs */
    VB_UCS4,     /* code points in `width` bytes, less trailing NULs */
    VB_OFFSETS,  /* offsets of `width` bytes into `heap`; a string ends where the next starts */
    VB_SPANS,    /* a start and an end of 8 bytes each, into `heap` */
    VB_VIEWS,    /* Arrow's 16-byte views into `heaps` */
    VB_ENCODED,  /* as VB_OFFSETS, of encodings (slots/cells.h). An empty one is left to Python */
    VB_ROWS      /* tuples, with an item from each of `width` columns, the `children` */
} vb_layout;

typedef struct vb_clock {
    uint8_t tag;
    int64_t seconds, ticks; /* `ticks` ticks take `seconds` seconds; one of the two is 1 */
    bool has_nat;           /* whether the least integer stands for a missing time, as in NumPy */
} vb_clock;

/* The types of spec/key_rules.md. A time has the number of its tag. */
typedef enum vb_key_type {
    VB_KEY_ANY, /* no rule: each value is the key that it is */
    VB_KEY_TEXT, VB_KEY_INT, VB_KEY_HEX, VB_KEY_UUID, VB_KEY_DECIMAL,
    VB_KEY_DATE = VB_DATE, VB_KEY_TIME = VB_TIME, VB_KEY_DATETIME = VB_DATETIME,
    VB_KEY_INSTANT = VB_INSTANT, VB_KEY_DURATION = VB_DURATION
} vb_key_type;

typedef struct vb_rule {
    vb_key_type type;
    bool strip, casefold, compose;
    bool gaps; /* a blank cell is the empty string, or under any type but text is missing */
} vb_rule;

typedef struct vb_column {
    vb_layout layout;
    size_t length;
    size_t offset; /* key i is element offset + i of `data` and `validity` */
    size_t width;
    ptrdiff_t stride;
    bool big_endian;
    bool text;    /* its strings are text, and not just bytes */
    vb_rule rule; /* what makes keys of them */
    unsigned places;
    vb_clock clock;
    const uint8_t *data;
    const uint8_t *validity; /* a bit for each key, 0 if it is missing; or NULL */
    const uint8_t *heap;
    int64_t heap_size;
    const uint8_t *const *heaps;
    const int64_t *heap_sizes;
    size_t num_heaps;
    const struct vb_column *dictionary; /* if set, the integers here are indices into it */
    const struct vb_column *children;
    const struct vb_column *present; /* of rows: booleans, false where one is missing; or NULL */
} vb_column;

typedef enum vb_item_kind {
    VB_ITEM_INVALID, /* the column contradicts itself, or the value is beyond C */
    VB_ITEM_MISSING,
    VB_ITEM_SIGNED,
    VB_ITEM_UNSIGNED,
    VB_ITEM_FLOAT,
    VB_ITEM_BYTES,
    VB_ITEM_UCS4,
    VB_ITEM_UUID,
    VB_ITEM_DECIMAL, /* any number that is no 64-bit integer and no double's fraction */
    VB_ITEM_TIME,
    VB_ITEM_ENCODED /* the encoding of any key that is no string and no 64-bit integer */
} vb_item_kind;

typedef struct vb_item {
    vb_item_kind kind;
    uint8_t tag;    /* of a time, of a decimal's digits, or of a string in a VB_ENCODED column */
    uint8_t places; /* of a decimal */
    uint64_t word;  /* an integer, the size of `bytes`, a time's seconds, or the low half of digits */
    union {
        double number;
        const uint8_t *bytes;
        uint64_t more; /* a time's attoseconds, or the high half of digits */
    };
} vb_item;

vb_item vb_column_item(const vb_column *column, size_t index);

/* Apply `op` to keys start..stop. Returns the index of the first key that was not done, because
 * the table refused it or C cannot hash it. `answers` is indexed like the column. */
size_t vb_apply_column(vb_table *table, vb_op op, const vb_column *column, size_t start,
                       size_t stop, uint8_t *answers);
