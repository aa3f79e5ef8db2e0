/* The C base of every structure: a table, and the Python objects that it stands for. */
#pragma once
#include <Python.h>

#include "api/blocked.h"
#include "api/bloom.h"
#include "api/counting.h"
#include "lock.h"
#include "hash/hashing.h"

typedef struct {
    PyObject_HEAD
    Gate *gate;
    bool writable;
    vb_table table; /* its ops are NULL until `_attach` */
    PyObject *shape;
    PyObject *numbers; /* the shape as bytes, for `table` */
    Py_buffer payload;
    PyObject *seed, *capacity, *error_rate, *metadata;
} Core;

static PyTypeObject CoreType;

static PyObject *core_new(PyTypeObject *type, PyObject *Py_UNUSED(args), PyObject *Py_UNUSED(kw))
{
    /* object.__new__ lays out the attributes in the way that the interpreter specialises for. */
    PyObject *no_args = PyTuple_New(0);
    Core *self = no_args ? (Core *)PyBaseObject_Type.tp_new(type, no_args, NULL) : NULL;
    Py_XDECREF(no_args);
    if (self && !(self->gate = (Gate *)PyType_GenericAlloc(&GateType, 0)))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void core_dealloc(PyObject *object)
{
    Core *self = (Core *)object;
    PyObject *held[] = {(PyObject *)self->gate, self->shape,      self->numbers, self->seed,
                        self->capacity,         self->error_rate, self->metadata};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(held); i++)
        Py_XDECREF(held[i]);
    PyBuffer_Release(&self->payload);
    Py_TYPE(object)->tp_free(object);
}

VB_INLINE bool is_ready(const Core *self, bool write)
{
    return write ? self->writable : self->table.ops != NULL;
}

/* Whether a call that keeps the GIL can go straight to the table. */
VB_INLINE bool is_free(const Core *self, bool write)
{
    return is_ready(self, write) && gate_is_open(self->gate, write);
}

/* -- Attaching cells */

static bool read_words(PyObject *tuple, uint64_t *words)
{
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(tuple); i++)
        if ((words[i] = PyLong_AsUnsignedLongLong(PyTuple_GET_ITEM(tuple, i))) == UINT64_MAX &&
            PyErr_Occurred())
            return false;
    return true;
}

/* Python and C switch to the new cells in one step, which no interrupt can split. */
static bool switch_to(Core *self, vb_table table, PyObject *shape, PyObject *numbers,
                      PyObject *payload)
{
    Py_buffer cells, old_cells = self->payload;
    if (PyObject_GetBuffer(payload, &cells, PyBUF_SIMPLE))
        return false;
    PyObject *old_shape = self->shape, *old_numbers = self->numbers;
    table.cells = cells.buf;
    table.changes = self->table.changes + 1;
    self->table = table;
    self->writable = table.ops && !cells.readonly;
    self->shape = Py_NewRef(shape);
    self->numbers = Py_NewRef(numbers);
    self->payload = cells;
    PyBuffer_Release(&old_cells);
    Py_XDECREF(old_shape);
    Py_XDECREF(old_numbers);
    return true;
}

/* _attach(address of the ops, shape, payload, salts). The caller has checked that they fit.
 * With ops at 0, C touches no cell, and every call goes to the reference's method. */
static PyObject *core_attach(PyObject *object, PyObject *const *args, Py_ssize_t count)
{
    Core *self = (Core *)object;
    if (count != 4 || !PyTuple_Check(args[1]) || PyTuple_GET_SIZE(args[1]) < 2 ||
        !PyMemoryView_Check(args[2]) || !PyTuple_Check(args[3]) || PyTuple_GET_SIZE(args[3]) != 2 ||
        !self->seed)
        return PyErr_Format(PyExc_TypeError, "expected a seed, and ops, a shape, cells and salts");
    vb_table table = {.ops = PyLong_AsVoidPtr(args[0])};
    const uint64_t seed = PyErr_Occurred() ? 0 : vb_mix(PyLong_AsUnsignedLongLong(self->seed));
    if (PyErr_Occurred() || !read_words(args[3], table.salts))
        return NULL;
    PyObject *numbers = PyBytes_FromStringAndSize(NULL, 8 * PyTuple_GET_SIZE(args[1]));
    uint64_t *shape = numbers ? (void *)PyBytes_AS_STRING(numbers) : NULL;
    bool done = shape && read_words(args[1], shape) && gate_wait(self->gate, true);
    if (done) {
        table.size = shape[0];
        table.width = shape[1];
        table.shape = shape;
        table.shape_length = (size_t)PyTuple_GET_SIZE(args[1]);
        table.seeds = (vb_seeds){vb_draw(seed, 0), vb_draw(seed, 1), vb_draw(seed, 2)};
        done = switch_to(self, table, args[1], numbers, args[2]);
    }
    Py_XDECREF(numbers);
    return done ? Py_NewRef(Py_None) : NULL;
}

static PyObject *core_table_address(PyObject *self, void *Py_UNUSED(closure))
{
    return PyLong_FromVoidPtr(&((Core *)self)->table);
}

/* -- Whole small filters, for which the reference's way would take fifty times the work */

enum { SMALL = 1 << 16 }; /* bytes; the reference maps larger cells */

VB_INLINE bool has_bits(const Core *self)
{
    return self->table.ops == vb_bloom_ops || self->table.ops == vb_blocked_ops;
}

/* A filter in this process's memory, with nothing to it but cells that merge. */
VB_INLINE bool is_small(const Core *self, bool write)
{
    return (has_bits(self) || self->table.ops == vb_counting_ops) && self->payload.len < SMALL &&
           is_free(self, write) && self->metadata && PyDict_CheckExact(self->metadata);
}

/* A copy; or None, for the reference to make one. */
static PyObject *core_copy_small(PyObject *object, PyObject *Py_UNUSED(none))
{
    Core *self = (Core *)object;
    if (!is_small(self, false) || Py_TYPE(object)->tp_new != core_new)
        Py_RETURN_NONE;
    /* Taken before anything is made that could start a collection, and so run Python code. */
    const vb_table table = self->table;
    PyObject *shape = Py_NewRef(self->shape), *numbers = Py_NewRef(self->numbers);
    PyObject *metadata = Py_NewRef(self->metadata);
    PyObject *bytes = PyByteArray_FromStringAndSize(self->payload.buf, self->payload.len);
    PyObject *payload = bytes ? PyMemoryView_FromObject(bytes) : NULL;
    Core *copy = payload ? (Core *)core_new(Py_TYPE(object), NULL, NULL) : NULL;
    if (copy) {
        copy->seed = Py_XNewRef(self->seed);
        copy->capacity = Py_XNewRef(self->capacity);
        copy->error_rate = Py_XNewRef(self->error_rate);
        if (!(copy->metadata = PyDict_Copy(metadata)) ||
            !switch_to(copy, table, shape, numbers, payload))
            Py_CLEAR(copy);
    }
    PyObject *held[] = {shape, numbers, metadata, bytes, payload};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(held); i++)
        Py_XDECREF(held[i]);
    return (PyObject *)copy;
}

/* `object`, if it is a small filter that plainly places keys as `self` does. */
static const Core *twin(const Core *self, bool write, PyObject *object)
{
    const Core *other = (Core *)object;
    if (!Py_IS_TYPE(object, Py_TYPE(self)) || !is_small(self, write) || !is_small(other, false))
        return NULL;
    const vb_table *mine = &self->table, *theirs = &other->table;
    const bool alike = mine->ops == theirs->ops && mine->size == theirs->size &&
                       mine->width == theirs->width && mine->seeds.string == theirs->seeds.string &&
                       PyDict_GET_SIZE(self->metadata) + PyDict_GET_SIZE(other->metadata) == 0;
    return alike ? other : NULL;
}

static bool merge_small(Core *self, PyObject *object)
{
    const Core *other = twin(self, true, object);
    if (other)
        (has_bits(self) ? vb_bits_union : vb_counting_merge)(self->table.cells, other->table.cells,
                                                             (size_t)self->payload.len);
    return other != NULL;
}

/* Whether it was done. */
static PyObject *core_intersect_small(PyObject *object, PyObject *argument)
{
    Core *self = (Core *)object;
    const Core *other = has_bits(self) ? twin(self, true, argument) : NULL;
    if (other)
        vb_bits_intersection(self->table.cells, other->table.cells, (size_t)self->payload.len);
    return PyBool_FromLong(other != NULL);
}
