/* Python's integers, read from their digits. Its own calls for that cost as much as a whole add. */
#pragma once
#include <Python.h>

#include "keys/keys.h"

typedef struct {
    const digit *digits; /* of PyLong_SHIFT bits, the lowest first; the highest is not 0 */
    size_t count;
    bool negative;
} long_parts;

VB_INLINE long_parts parts_of(PyObject *key)
{
    const PyLongObject *value = (PyLongObject *)key;
#if PY_VERSION_HEX >= 0x030C0000
    const uintptr_t tag = value->long_value.lv_tag;
    return (long_parts){value->long_value.ob_digit, tag >> _PyLong_NON_SIZE_BITS,
                        (tag & _PyLong_SIGN_MASK) == 2};
#else
    return (long_parts){value->ob_digit, (size_t)Py_ABS(Py_SIZE(key)), Py_SIZE(key) < 0};
#endif
}

VB_INLINE bool read_small(PyObject *key, int64_t *value)
{
    const long_parts parts = parts_of(key);
    if (!VB_LIKELY(parts.count == 1 && !parts.negative))
        return false;
    *value = parts.digits[0];
    return true;
}

VB_INLINE bool read_wide(PyObject *key, vb_wide *value)
{
    enum { WHOLE = 128 / PyLong_SHIFT }; /* digits that always fit */
    const long_parts parts = parts_of(key);
    if (parts.count > WHOLE + 1 ||
        (parts.count == WHOLE + 1 && parts.digits[WHOLE] >> 128 % PyLong_SHIFT))
        return false;
    __extension__ unsigned __int128 magnitude = 0;
    for (size_t i = 0; i <= WHOLE && i < parts.count; i++)
        magnitude |= __extension__(unsigned __int128) parts.digits[i] << i * PyLong_SHIFT;
    *value = (vb_wide){(uint64_t)magnitude, (uint64_t)(magnitude >> 64), parts.negative};
    return true;
}

VB_INLINE bool read_integer(PyObject *key, int64_t *value)
{
    vb_wide wide;
    return read_wide(key, &wide) && vb_wide_is_signed(wide, value);
}

/* The encoding of an integer of over 128 bits, and its size; or 0 if it needs more room. */
static size_t encode_huge(PyObject *key, uint8_t *out, size_t room)
{
    const long_parts parts = parts_of(key);
    if (parts.count > (room - 9) / 4 - 2)
        return 0;
    uint8_t *const bytes = out + 9;
    uint64_t pending = 0;
    size_t size = 0, bits = 0;
    for (size_t i = 0; i < parts.count; i++) {
        pending |= (uint64_t)parts.digits[i] << bits;
        bits += PyLong_SHIFT;
        vb_store64(bytes + size, pending);
        size += bits / 8;
        pending >>= bits / 8 * 8;
        bits %= 8;
    }
    for (size++; bytes[size - 1] == 0;)
        size--;
    return vb_encode_word(out, parts.negative ? VB_NEGATIVE : VB_NATURAL, size) + size;
}
