/* Digests of the common Python keys, read in place.
 *
 * Nothing here runs Python code or raises. A result of false leaves the key to the reference. */
#pragma once
#include <Python.h>

#include "keys.h"

VB_INLINE bool read_integer(PyObject *key, int64_t *value)
{
#if PY_VERSION_HEX >= 0x030C0000
    if (VB_LIKELY(PyUnstable_Long_IsCompact((PyLongObject *)key))) {
        *value = PyUnstable_Long_CompactValue((PyLongObject *)key);
        return true;
    }
#else
    if (VB_LIKELY(Py_SIZE(key) == 1)) {
        *value = ((PyLongObject *)key)->ob_digit[0];
        return true;
    }
#endif
    int overflow;
    *value = PyLong_AsLongLongAndOverflow(key, &overflow);
    return !overflow;
}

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

/* Copy a str or bytes to `out`, or return SIZE_MAX. PyUnicode_AsUTF8 would be simpler, but it
 * leaves a copy inside each of the caller's strings. */
static size_t copy_string(PyObject *key, uint8_t *out, size_t room)
{
    if (PyBytes_CheckExact(key) && (size_t)PyBytes_GET_SIZE(key) <= room) {
        memcpy(out, PyBytes_AS_STRING(key), (size_t)PyBytes_GET_SIZE(key));
        return (size_t)PyBytes_GET_SIZE(key);
    }
#if PY_VERSION_HEX < 0x030C0000
    if (PyUnicode_Check(key) && !PyUnicode_IS_READY(key))
        return SIZE_MAX;
#endif
    if (!PyUnicode_Check(key) || (size_t)PyUnicode_GET_LENGTH(key) > room / 4)
        return SIZE_MAX;
    return vb_encode_text(out, PyUnicode_DATA(key), (size_t)PyUnicode_GET_LENGTH(key),
                          PyUnicode_KIND(key), false);
}

/* Append the tagged encoding at out[*size]. Each level of tuple takes room, which bounds depth. */
static bool encode(PyObject *key, uint8_t *out, size_t *size)
{
    const size_t room = VB_MAX_ENCODED - *size;
    int64_t integer;
    if (room < VB_MAX_NUMBER)
        return false;
    if (key == Py_None) {
        out[(*size)++] = VB_MISSING;
    } else if (PyTuple_Check(key)) {
        *size += vb_encode_length(out + *size, VB_TUPLE, (uint64_t)PyTuple_GET_SIZE(key));
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(key); i++)
            if (!encode(PyTuple_GET_ITEM(key, i), out, size))
                return false;
    } else if (PyUnicode_Check(key) || PyBytes_Check(key)) {
        size_t length = copy_string(key, out + *size + 9, room - 9);
        if (length == SIZE_MAX)
            return false;
        *size += vb_encode_length(out + *size, VB_STRING, length) + length;
    } else if (read_any_integer(key, &integer)) {
        *size += vb_encode_signed(out + *size, integer);
    } else if (PyFloat_Check(key)) {
        *size += vb_encode_float(out + *size, PyFloat_AS_DOUBLE(key));
    } else {
        return false;
    }
    return true;
}

__attribute__((noinline)) static bool digest_other(const vb_table *table, PyObject *key,
                                                   uint64_t *digest)
{
    const vb_seeds *seeds = &table->seeds;
    uint8_t encoded[VB_MAX_ENCODED];
    size_t size = 0;
    int64_t integer;
    if (PyBytes_CheckExact(key) && !table->ops->exact) {
        const uint8_t *bytes = (const uint8_t *)PyBytes_AS_STRING(key);
        *digest = vb_digest_bytes(seeds, bytes, (size_t)PyBytes_GET_SIZE(key));
    } else if (PyUnicode_Check(key)) {
        if (table->ops->exact || (size = copy_string(key, encoded, sizeof encoded)) == SIZE_MAX)
            return false;
        *digest = vb_digest_bytes(seeds, encoded, size);
    } else if (read_any_integer(key, &integer)) {
        *digest = table->ops->exact ? (uint64_t)integer : vb_digest_signed(seeds, integer);
    } else {
        if (table->ops->exact || !encode(key, encoded, &size))
            return false;
        *digest = vb_digest_tagged(seeds, encoded, size);
    }
    return true;
}

VB_INLINE bool digest_object(const vb_table *table, PyObject *key, uint64_t *digest)
{
    int64_t integer;
    if (PyUnicode_CheckExact(key) && PyUnicode_IS_COMPACT_ASCII(key) && !table->ops->exact) {
        const uint8_t *text = (const uint8_t *)((PyASCIIObject *)key + 1);
        *digest = vb_digest_bytes(&table->seeds, text, (size_t)PyUnicode_GET_LENGTH(key));
        return true;
    }
    if (PyLong_CheckExact(key) && read_integer(key, &integer)) {
        *digest = table->ops->exact ? (uint64_t)integer : vb_digest_signed(&table->seeds, integer);
        return true;
    }
    return digest_other(table, key, digest);
}
