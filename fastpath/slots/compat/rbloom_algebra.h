/* Set operations of the stand-in for rbloom. An operand is a filter or an iterable of keys. */
#pragma once
#include "rbloom_keys.h"

#include "api/bloom.h"

typedef void merger(uint8_t *cells, const uint8_t *others, size_t size);

static bool check_alike(const Bloom *a, const Bloom *b)
{
    if (a->filter.hashes != b->filter.hashes || bytes_of(a) != bytes_of(b))
        PyErr_SetString(PyExc_ValueError,
                        "size and max false positive rate must be the same for both filters");
    else if (a->hash_func != b->hash_func)
        PyErr_SetString(PyExc_ValueError, "Bloom filters must have the same hash function");
    else
        return true;
    return false;
}

/* `other` if it is a filter like `self`, or else such a filter of its keys. */
static Bloom *as_filter(const Bloom *self, PyObject *other)
{
    if (IS_BLOOM(other))
        return check_alike(self, BLOOM(other)) ? BLOOM(Py_NewRef(other)) : NULL;
    Bloom *made = make(self->filter, self->hash_func, NULL);
    if (made && !add_all(made, other))
        Py_CLEAR(made);
    return made;
}

static bool merge_all(Bloom *self, merger *merge, PyObject *const *others, Py_ssize_t count)
{
    for (Py_ssize_t i = 0; i < count; i++) {
        if (merge == vb_bits_union && !IS_BLOOM(others[i])) {
            if (!add_all(self, others[i]))
                return false;
            continue;
        }
        Bloom *other = as_filter(self, others[i]);
        if (!other)
            return false;
        merge(self->filter.cells, other->filter.cells, padded(self));
        Py_DECREF(other);
    }
    return true;
}

static PyObject *merged(PyObject *self, merger *merge, PyObject *const *others, Py_ssize_t count)
{
    PyObject *result = bloom_copy(self, NULL);
    if (result && !merge_all(BLOOM(result), merge, others, count))
        Py_CLEAR(result);
    return result;
}

/* The four forms of an operation: in place or not, as a method or as an operator. */
#define SET_OPERATION(name, merge)                                                              \
    static PyObject *name##_method(PyObject *self, PyObject *const *others, Py_ssize_t count)   \
    {                                                                                           \
        return merged(self, merge, others, count);                                              \
    }                                                                                           \
    static PyObject *name##_update(PyObject *self, PyObject *const *others, Py_ssize_t count)   \
    {                                                                                           \
        return merge_all(BLOOM(self), merge, others, count) ? Py_NewRef(Py_None) : NULL;        \
    }                                                                                           \
    static PyObject *name##_operator(PyObject *left, PyObject *right)                           \
    {                                                                                           \
        if (!IS_BLOOM(left) || !IS_BLOOM(right))                                                \
            Py_RETURN_NOTIMPLEMENTED;                                                           \
        return merged(left, merge, &right, 1);                                                  \
    }                                                                                           \
    static PyObject *name##_in_place(PyObject *self, PyObject *other)                           \
    {                                                                                           \
        if (!IS_BLOOM(other))                                                                   \
            Py_RETURN_NOTIMPLEMENTED;                                                           \
        return merge_all(BLOOM(self), merge, &other, 1) ? Py_NewRef(self) : NULL;               \
    }

SET_OPERATION(union, vb_bits_union)
SET_OPERATION(intersection, vb_bits_intersection)

static PyObject *compare(const Bloom *self, PyObject *object, int op)
{
    Bloom *other = as_filter(self, object);
    if (!other)
        return NULL;
    const uint8_t *ours = self->filter.cells, *theirs = other->filter.cells;
    bool holds = true;
    if (op == Py_LE || op == Py_LT)
        holds = vb_bits_subset(ours, theirs, padded(self));
    if (op == Py_GE || op == Py_GT)
        holds = vb_bits_subset(theirs, ours, padded(self));
    if (holds && op != Py_LE && op != Py_GE)
        holds = (memcmp(ours, theirs, padded(self)) == 0) == (op == Py_EQ);
    Py_DECREF(other);
    return PyBool_FromLong(holds);
}

static PyObject *bloom_compare(PyObject *self, PyObject *other, int op)
{
    return IS_BLOOM(other) ? compare(BLOOM(self), other, op) : Py_NewRef(Py_NotImplemented);
}

static PyObject *bloom_issubset(PyObject *self, PyObject *other)
{
    return compare(BLOOM(self), other, Py_LE);
}

static PyObject *bloom_issuperset(PyObject *self, PyObject *other)
{
    return compare(BLOOM(self), other, Py_GE);
}

static PyObject *bloom_clear(PyObject *self, PyObject *Py_UNUSED(none))
{
    memset(BLOOM(self)->filter.cells, 0, padded(BLOOM(self)));
    Py_RETURN_NONE;
}

static int bloom_bool(PyObject *self)
{
    const uint8_t *cells = BLOOM(self)->filter.cells;
    const size_t size = padded(BLOOM(self));
    return size && (vb_load64(cells) || memcmp(cells, cells + 8, size - 8));
}
