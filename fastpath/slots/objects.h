/* Digests of the common Python keys, read in place.
 *
 * Nothing here runs Python code or raises. A result of false leaves the key to the reference. */
#pragma once
#include <Python.h>

#include "integers.h"
#include "keys/keys.h"
#include "library_types.h"

/* What looping over an integer array gives. The name spares a dependency on NumPy's headers. */
static bool read_numpy_integer(PyObject *key, int64_t *value)
{
    const PyTypeObject *type = Py_TYPE(key);
    if (type->tp_flags & Py_TPFLAGS_HEAPTYPE ||
        (strncmp(type->tp_name, "numpy.int", 9) && strncmp(type->tp_name, "numpy.uint", 10)))
        return false;
    PyObject *integer = PyNumber_Index(key);
    bool fits = integer && read_integer(integer, value);
    Py_XDECREF(integer);
    PyErr_Clear();
    return fits;
}

static bool read_any_integer(PyObject *key, int64_t *value)
{
    if (PyLong_Check(key))
        return read_integer(key, value);
    if (PyFloat_Check(key))
        return vb_float_is_signed(PyFloat_AS_DOUBLE(key), value);
    return read_numpy_integer(key, value);
}

/* The bytes of a key that holds them as they are hashed, or else NULL. */
VB_INLINE const uint8_t *plain_string(PyObject *key, size_t *size)
{
    if (PyUnicode_Check(key) && PyUnicode_IS_COMPACT_ASCII(key)) {
        *size = (size_t)PyUnicode_GET_LENGTH(key);
        return (const uint8_t *)((PyASCIIObject *)key + 1);
    }
    if (!PyBytes_CheckExact(key))
        return NULL;
    *size = (size_t)PyBytes_GET_SIZE(key);
    return (const uint8_t *)PyBytes_AS_STRING(key);
}

/* Write a str as UTF-8, or return SIZE_MAX. PyUnicode_AsUTF8 would be simpler, but it leaves a
 * copy inside each of the caller's strings. */
VB_INLINE size_t copy_text(PyObject *key, uint8_t *out, size_t room)
{
#if PY_VERSION_HEX < 0x030C0000
    if (!PyUnicode_IS_READY(key))
        return SIZE_MAX;
#endif
    const size_t length = (size_t)PyUnicode_GET_LENGTH(key);
    if (length > room / 4)
        return SIZE_MAX;
    return vb_encode_text(out, PyUnicode_DATA(key), length, PyUnicode_KIND(key), false);
}

static size_t encode_tuple(PyObject *key, uint8_t *out, size_t room);

/* Write the tagged encoding, and return its size, or 0. */
VB_INLINE size_t encode(PyObject *key, uint8_t *out, size_t room)
{
    int64_t integer;
    vb_wide wide;
    vb_item decimal;
    size_t size;
    const uint8_t *string = plain_string(key, &size);
    if (room < VB_MAX_NUMBER)
        return 0;
    if (string) {
        if (size > room - 9)
            return 0;
        memcpy(out + 9, string, size);
        return vb_encode_word(out, VB_STRING, size) + size;
    }
    if (PyLong_Check(key))
        return read_wide(key, &wide) ? vb_encode_wide(out, wide) : encode_huge(key, out, room);
    if (PyTuple_Check(key))
        return encode_tuple(key, out, room);
    if (PyUnicode_Check(key)) {
        size = copy_text(key, out + 9, room - 9);
        return size == SIZE_MAX ? 0 : vb_encode_word(out, VB_STRING, size) + size;
    }
    if (key == Py_None) {
        out[0] = VB_MISSING;
        return 1;
    }
    if (read_uuid(key, &wide)) {
        vb_store64(out + 9, __builtin_bswap64(wide.low));
        return vb_encode_word(out, VB_UUID, __builtin_bswap64(wide.high)) + 8;
    }
    if ((size = encode_time(key, out)))
        return size;
    if (PyFloat_Check(key))
        return vb_encode_float(out, PyFloat_AS_DOUBLE(key));
    if (read_decimal(key, &decimal))
        return vb_encode_decimal(out, decimal);
    return read_numpy_integer(key, &integer) ? vb_encode_signed(out, integer) : 0;
}

/* Each level takes room, which bounds the depth. */
static size_t encode_tuple(PyObject *key, uint8_t *out, size_t room)
{
    size_t size = vb_encode_word(out, VB_TUPLE, (uint64_t)PyTuple_GET_SIZE(key));
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(key); i++) {
        const size_t more = encode(PyTuple_GET_ITEM(key, i), out + size, room - size);
        if (more == 0)
            return 0;
        size += more;
    }
    return size;
}

/* Keys that have to be written out to be hashed. */
__attribute__((noinline)) static bool digest_written(const vb_seeds *seeds, PyObject *key,
                                                     uint64_t *digest)
{
    uint8_t written[VB_MAX_ENCODED];
    int64_t integer;
    vb_item decimal;
    size_t size;
    if (PyUnicode_Check(key)) {
        if ((size = copy_text(key, written, sizeof written)) == SIZE_MAX)
            return false;
        *digest = vb_digest_bytes(seeds, written, size);
    } else if (PyTuple_Check(key)) {
        if ((size = encode_tuple(key, written, sizeof written)) == 0)
            return false;
        *digest = vb_digest_tagged(seeds, written, size);
    } else if ((size = encode_time(key, written))) {
        *digest = vb_digest_tagged(seeds, written, size);
    } else if (read_decimal(key, &decimal)) {
        *digest = vb_digest_decimal(seeds, decimal);
    } else if (read_any_integer(key, &integer)) {
        *digest = vb_digest_signed(seeds, integer);
    } else {
        if ((size = encode(key, written, sizeof written)) == 0)
            return false;
        *digest = vb_digest_tagged(seeds, written, size);
    }
    return true;
}

__attribute__((noinline)) static bool digest_with_secret(const uint64_t *secret, PyObject *key,
                                                         uint64_t *digest)
{
    uint8_t encoded[VB_MAX_ENCODED];
    const size_t size = encode(key, encoded, sizeof encoded);
    *digest = vb_siphash(secret, encoded, size);
    return size > 0;
}

__attribute__((noinline)) static bool digest_other(const vb_table *table, PyObject *key,
                                                   uint64_t *digest)
{
    const vb_seeds *seeds = &table->seeds;
    vb_wide wide;
    if (table->hashing == VB_SECRET) {
        size_t size;
        const uint8_t *string = plain_string(key, &size);
        if (string)
            *digest = vb_secret_digest_bytes(table->secret, string, size);
        return string || digest_with_secret(table->secret, key, digest);
    }
    if (table->hashing == VB_EXACT) {
        int64_t integer = 0;
        const bool fits = read_any_integer(key, &integer);
        *digest = (uint64_t)integer;
        return fits;
    }
    if (PyLong_Check(key) && read_wide(key, &wide))
        *digest = vb_digest_wide(seeds, wide);
    else if (read_uuid(key, &wide))
        *digest = vb_digest_uuid(seeds, __builtin_bswap64(wide.high), __builtin_bswap64(wide.low));
    else if (PyFloat_CheckExact(key))
        *digest = vb_digest_float(seeds, PyFloat_AS_DOUBLE(key));
    else
        return digest_written(seeds, key, digest);
    return true;
}

VB_INLINE bool digest_object(const vb_table *table, PyObject *key, uint64_t *digest)
{
    int64_t integer;
    size_t size;
    const uint8_t *string = plain_string(key, &size);
    if (string && table->hashing == VB_SEEDED) {
        *digest = vb_digest_bytes(&table->seeds, string, size);
        return true;
    }
    if (PyLong_CheckExact(key) && table->hashing != VB_SECRET && read_small(key, &integer)) {
        *digest = table->hashing == VB_EXACT ? (uint64_t)integer
                                             : vb_digest_signed(&table->seeds, integer);
        return true;
    }
    return digest_other(table, key, digest);
}
