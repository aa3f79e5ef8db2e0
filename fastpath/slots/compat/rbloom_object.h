/* The object behind veribloom.compat.rbloom.Bloom: making and freeing it. */
#pragma once
#include "shared.h"

#include "foreign/rbloom.h"

typedef struct {
    PyObject_HEAD
    vb_rbloom filter;
    PyObject *hash_func; /* NULL for the built-in one */
} Bloom;

static PyTypeObject BloomType;
static PyObject *builtin_hash;

#define BLOOM(object) ((Bloom *)(object))
#define IS_BLOOM(object) Py_IS_TYPE(object, &BloomType)

static size_t bytes_of(const Bloom *self)
{
    return self->filter.size.divisor / 8;
}

static size_t padded(const Bloom *self)
{
    return (bytes_of(self) + 7) / 8 * 8;
}

/* A filter of the given shape, with a copy of `bits`, or else empty. */
static Bloom *make(vb_rbloom shape, PyObject *hash_func, const void *bits)
{
    Bloom *self = PyObject_GC_New(Bloom, &BloomType);
    if (!self)
        return NULL;
    self->filter = shape;
    self->hash_func = hash_func == builtin_hash ? NULL : Py_XNewRef(hash_func);
    uint8_t *cells = bits ? PyMem_Malloc(padded(self)) : PyMem_Calloc(padded(self), 1);
    if (!(self->filter.cells = cells)) {
        PyErr_Format(PyExc_MemoryError, "cannot allocate %zu bytes", padded(self));
        Py_DECREF(self);
        return NULL;
    }
    if (bits && padded(self)) {
        vb_store64(cells + padded(self) - 8, 0);
        memcpy(cells, bits, bytes_of(self));
    }
    if (self->hash_func)
        PyObject_GC_Track(self);
    return self;
}

static PyObject *bloom_copy(PyObject *self, PyObject *Py_UNUSED(none))
{
    return (PyObject *)make(BLOOM(self)->filter, BLOOM(self)->hash_func, BLOOM(self)->filter.cells);
}

static int bloom_traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(BLOOM(self)->hash_func);
    return 0;
}

static void bloom_dealloc(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    Py_XDECREF(BLOOM(self)->hash_func);
    PyMem_Free(BLOOM(self)->filter.cells);
    PyObject_GC_Del(self);
}

/* Call one of the methods that `adopt` took. Validation and its errors are there. */
static PyObject *ask(const char *name, PyObject *const *args, size_t count, PyObject *keywords)
{
    PyObject *function = PyObject_GetAttrString((PyObject *)&BloomType, name);
    PyObject *result = function ? PyObject_Vectorcall(function, args, count, keywords) : NULL;
    Py_XDECREF(function);
    return result;
}
