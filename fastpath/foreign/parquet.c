/* Keys and columns against Parquet's split-block filter. */
#include "api/parquet.h"

#include <float.h>

#include "keys/keys.h"
#include "foreign/parquet.h"
#include "foreign/xxh64.h"

typedef enum outcome {
    UNFIT,   /* left to Python, which converts it or raises */
    HASHED,  /* an ordinary value */
    ZERO,    /* hashed, and a lookup tries both signs */
    ANY_NAN, /* hashed, and a lookup cannot rule it out */
    NO_VALUE /* a null */
} outcome;

static void add(uint8_t *cells, uint64_t num_blocks, uint64_t hash)
{
    vb_parquet_block_add(cells + vb_parquet_offset(num_blocks, hash), hash);
}

static bool contains(const uint8_t *cells, uint64_t num_blocks, uint64_t hash)
{
    return vb_parquet_block_contains(cells + vb_parquet_offset(num_blocks, hash), hash);
}

void vb_parquet_add(uint8_t *cells, uint64_t num_blocks, const uint8_t *key, size_t size)
{
    add(cells, num_blocks, vb_xxh64(key, size));
}

bool vb_parquet_contains(const uint8_t *cells, uint64_t num_blocks, const uint8_t *key, size_t size)
{
    return contains(cells, num_blocks, vb_xxh64(key, size));
}

VB_INLINE uint64_t hash_word(uint64_t word, size_t width)
{
    uint8_t bytes[8];
    vb_store64(bytes, word);
    return width == 4 ? vb_xxh64(bytes, 4) : vb_xxh64(bytes, 8);
}

static outcome hash_integer(const vb_parquet_type *type, vb_item item, uint64_t *hash)
{
    if (item.kind != VB_ITEM_SIGNED && item.kind != VB_ITEM_UNSIGNED)
        return UNFIT;
    bool negative = item.kind == VB_ITEM_SIGNED && (int64_t)item.word < 0;
    if (negative ? (int64_t)item.word < type->low : item.word > type->high)
        return UNFIT;
    *hash = hash_word(item.word, type->width);
    return HASHED;
}

static outcome hash_float(size_t width, vb_item item, uint64_t *hash)
{
    double number = item.number;
    if (item.kind == VB_ITEM_SIGNED)
        number = (double)(int64_t)item.word;
    else if (item.kind == VB_ITEM_UNSIGNED)
        number = (double)item.word;
    else if (item.kind != VB_ITEM_FLOAT)
        return UNFIT;
    uint64_t bits = 0;
    if (width == 4) {
        if (__builtin_isfinite(number) && __builtin_fabs(number) > FLT_MAX)
            return UNFIT;
        float narrow = (float)number;
        memcpy(&bits, &narrow, sizeof narrow);
        number = narrow;
    } else {
        memcpy(&bits, &number, sizeof number);
    }
    *hash = hash_word(bits, width);
    return number == 0 ? ZERO : __builtin_isnan(number) ? ANY_NAN : HASHED;
}

static bool has_surrogate(const uint8_t *utf8, size_t size)
{
    for (size_t i = 0; i + 1 < size; i++)
        if (utf8[i] == 0xED && utf8[i + 1] >= 0xA0)
            return true;
    return false;
}

static outcome hash_text(vb_item item, bool swap, uint64_t *hash)
{
    uint8_t utf8[VB_MAX_ENCODED];
    if (item.word > sizeof utf8)
        return UNFIT;
    size_t size = vb_encode_text(utf8, item.bytes, item.word / 4, 4, swap);
    if (size == SIZE_MAX || has_surrogate(utf8, size))
        return UNFIT;
    *hash = vb_xxh64(utf8, size);
    return HASHED;
}

static outcome hash_key(const vb_parquet_type *type, const vb_column *column, size_t index,
                        uint64_t *hash)
{
    vb_item item = vb_column_item(column, index);
    if (item.kind == VB_ITEM_MISSING)
        return type->nullable ? NO_VALUE : UNFIT;
    switch (type->kind) {
    case VB_PARQUET_INTEGERS:
        return hash_integer(type, item, hash);
    case VB_PARQUET_FLOATS:
        /* Reading a half float drops a NaN's payload, which is hashed. */
        if (column->width == 2 && __builtin_isnan(item.number))
            return UNFIT;
        return hash_float(type->width, item, hash);
    case VB_PARQUET_STRINGS:
        if (item.kind == VB_ITEM_UCS4)
            return hash_text(item, column->big_endian, hash);
        if (item.kind != VB_ITEM_BYTES || item.word < (uint64_t)type->low || item.word > type->high)
            return UNFIT;
        *hash = vb_xxh64(item.bytes, item.word);
        return HASHED;
    default:
        return UNFIT;
    }
}

static bool contains_a_zero(const uint8_t *cells, uint64_t num_blocks, size_t width)
{
    uint64_t sign = width == 4 ? UINT64_C(1) << 31 : UINT64_C(1) << 63;
    return contains(cells, num_blocks, hash_word(0, width)) ||
           contains(cells, num_blocks, hash_word(sign, width));
}

size_t vb_parquet_column(uint8_t *cells, uint64_t num_blocks, const vb_parquet_type *type,
                         const vb_column *column, size_t start, size_t stop, uint8_t *answers)
{
    while (start < stop) {
        uint64_t hashes[VB_AHEAD] = {0};
        outcome outcomes[VB_AHEAD];
        size_t wanted = vb_min(VB_AHEAD, stop - start), n = 0;
        for (; n < wanted; n++) {
            if ((outcomes[n] = hash_key(type, column, start + n, &hashes[n])) == UNFIT)
                break;
            VB_PREFETCH(cells + vb_parquet_offset(num_blocks, hashes[n]));
        }
        for (size_t i = 0; i < n; i++) {
            if (answers == NULL) {
                if (outcomes[i] != NO_VALUE)
                    add(cells, num_blocks, hashes[i]);
            } else if (outcomes[i] == ZERO) {
                answers[start + i] = contains_a_zero(cells, num_blocks, type->width);
            } else {
                bool unknowable = outcomes[i] != HASHED;
                answers[start + i] = unknowable || contains(cells, num_blocks, hashes[i]);
            }
        }
        start += n;
        if (n < wanted)
            break;
    }
    return start;
}
