/* Adding and finding keys in the stand-in for rbloom, alone and in batches. */
#pragma once
#include "rbloom_object.h"

enum { LONG_ARRAY = 256 };

static bool hash_by_function(const Bloom *self, PyObject *key, vb_uint128 *hash)
{
    PyObject *result = PyObject_CallOneArg(self->hash_func, key);
    PyObject *number = result ? PyNumber_Index(result) : NULL;
    Py_XDECREF(result);
    if (!number)
        return false;
#if PY_VERSION_HEX >= 0x030D0000
    const Py_ssize_t size =
        PyLong_AsNativeBytes(number, hash, sizeof *hash, Py_ASNATIVEBYTES_LITTLE_ENDIAN);
    const bool fits = 0 <= size && size <= (Py_ssize_t)sizeof *hash;
#else
    const bool fits = !_PyLong_AsByteArray((PyLongObject *)number, (void *)hash, 16, 1, 1);
#endif
    Py_DECREF(number);
    if (!fits)
        PyErr_SetString(PyExc_OverflowError, "hash_func must return from -2**127 to 2**127 - 1");
    return fits;
}

VB_INLINE bool hash_of(const Bloom *self, PyObject *key, vb_uint128 *hash)
{
    if (self->hash_func)
        return hash_by_function(self, key, hash);
    const Py_hash_t small = PyObject_Hash(key);
    *hash = (vb_uint128)small; /* extends the sign */
    return small != -1;
}

static PyObject *bloom_add(PyObject *self, PyObject *key)
{
    vb_uint128 hash;
    if (!hash_of(BLOOM(self), key, &hash))
        return NULL;
    vb_rbloom_add(BLOOM(self)->filter, hash);
    Py_RETURN_NONE;
}

static int bloom_contains(PyObject *self, PyObject *key)
{
    vb_uint128 hash;
    return hash_of(BLOOM(self), key, &hash) ? vb_rbloom_contains(BLOOM(self)->filter, hash) : -1;
}

/* Hash a stage of a list or tuple, up to a key whose hash could run Python code or fail. */
VB_INLINE size_t hash_stage(const Bloom *self, PyObject *keys, size_t start, vb_uint128 *hashes)
{
    PyObject **items = PySequence_Fast_ITEMS(keys) + start;
    const size_t left = (size_t)PySequence_Fast_GET_SIZE(keys) - start;
    const size_t wanted = self->hash_func ? 0 : vb_min(left, VB_RBLOOM_STAGE);
    size_t n = 0;
    for (; n < wanted; n++) {
        if (n + KEYS_AHEAD < left)
            prefetch_key(items[n + KEYS_AHEAD]);
        PyObject *key = items[n];
        if (!is_text(key) && !PyLong_CheckExact(key) && !PyBytes_CheckExact(key) &&
            !PyFloat_CheckExact(key))
            break;
        hashes[n] = (vb_uint128)Py_TYPE(key)->tp_hash(key);
    }
    return n;
}

/* Add the keys of a list or tuple; or look up the first `limit`, if there is a `found`. Returns how
 * many were done, or -1. Python code may change a list meanwhile, so its size is read anew. */
static Py_ssize_t apply_items(Bloom *self, PyObject *keys, uint8_t *found, size_t limit)
{
    vb_uint128 hashes[VB_RBLOOM_STAGE];
    size_t at = 0;
    for (size_t turn = 1; at < vb_min(limit, (size_t)PySequence_Fast_GET_SIZE(keys)); turn++) {
        size_t n = vb_min(hash_stage(self, keys, at, hashes), limit - at);
        if (n == 0) {
            PyObject *key = Py_NewRef(PySequence_Fast_GET_ITEM(keys, (Py_ssize_t)at));
            n = hash_of(self, key, hashes);
            Py_DECREF(key);
        }
        if (found && n == 1)
            found[at] = vb_rbloom_contains(self->filter, hashes[0]);
        else if (found)
            vb_rbloom_contains_many(self->filter, hashes, n, found + at);
        else if (n == 1)
            vb_rbloom_add(self->filter, hashes[0]);
        else
            vb_rbloom_add_many(self->filter, hashes, n);
        if (n == 0 || (turn % 1024 == 0 && PyErr_CheckSignals()))
            return -1;
        at += n;
    }
    return (Py_ssize_t)at;
}

static bool add_all(Bloom *self, PyObject *keys)
{
    if (PyList_CheckExact(keys) || PyTuple_CheckExact(keys))
        return apply_items(self, keys, NULL, SIZE_MAX) >= 0;
    if (!strcmp(Py_TYPE(keys)->tp_name, "numpy.ndarray") &&
        PyObject_LengthHint(keys, 0) >= LONG_ARRAY) {
        PyObject *result = ask("_add_array", (PyObject *[]){(PyObject *)self, keys}, 2, NULL);
        Py_XDECREF(result);
        return result != NULL;
    }
    PyObject *iterator = PyObject_GetIter(keys), *key;
    if (!iterator)
        return false;
    for (size_t turn = 1; (key = PyIter_Next(iterator)); turn++) {
        vb_uint128 hash;
        const bool hashed = hash_of(self, key, &hash);
        if (hashed)
            vb_rbloom_add(self->filter, hash);
        Py_DECREF(key);
        if (!hashed || (turn % 65536 == 0 && PyErr_CheckSignals()))
            break;
    }
    Py_DECREF(iterator);
    return !PyErr_Occurred();
}

static PyObject *bloom_find(PyObject *self, PyObject *keys)
{
    if (!PyList_CheckExact(keys) && !PyTuple_CheckExact(keys))
        return PyErr_Format(PyExc_TypeError, "expected a list or a tuple");
    const size_t size = (size_t)PySequence_Fast_GET_SIZE(keys);
    uint8_t *found = PyMem_Malloc(size);
    if (!found)
        return PyErr_NoMemory();
    const Py_ssize_t done = apply_items(BLOOM(self), keys, found, size);
    PyObject *answers = done < 0 ? NULL : PyByteArray_FromStringAndSize((char *)found, done);
    PyMem_Free(found);
    return answers;
}
