/* The C base of every structure: a table, and the Python objects that it stands for. */
#pragma once
#include <Python.h>

#include "api/table.h"
#include "base.h"
#include "lock.h"

typedef struct {
    PyObject_HEAD
    Lock *lock;
    bool writable;
    bool has_rule;  /* a key rule comes first, so C must not hash a Python object as it is */
    vb_table table; /* its ops are NULL until `_attach` */
    PyObject *shape;
    PyObject *numbers; /* owns the memory of `table.shape` */
    Py_buffer payload;
} Core;

static PyTypeObject CoreType;

static PyObject *core_new(PyTypeObject *type, PyObject *Py_UNUSED(args), PyObject *Py_UNUSED(kw))
{
    /* object.__new__ lays out the attributes in the way that the interpreter specialises for. */
    PyObject *no_args = PyTuple_New(0);
    Core *self = no_args ? (Core *)PyBaseObject_Type.tp_new(type, no_args, NULL) : NULL;
    Py_XDECREF(no_args);
    if (self && !(self->lock = (Lock *)PyType_GenericAlloc(&LockType, 0)))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void core_dealloc(PyObject *object)
{
    Core *self = (Core *)object;
    Py_XDECREF(self->lock);
    Py_XDECREF(self->shape);
    Py_XDECREF(self->numbers);
    PyBuffer_Release(&self->payload);
    Py_TYPE(object)->tp_free(object);
}

VB_INLINE bool is_ready(const Core *self, bool write)
{
    return write ? self->writable : self->table.ops != NULL;
}

/* _attach(address of a table, shape, payload, numbers): switch to other cells, in one step that no
 * interrupt can split. The caller has checked that they fit the table. With the address 0, C
 * touches no cell from then on, and every call goes to the reference's method. */
static PyObject *core_attach(PyObject *object, PyObject *args)
{
    Core *self = (Core *)object;
    unsigned long long address;
    PyObject *shape, *payload, *numbers;
    Py_buffer cells;
    if (!PyArg_ParseTuple(args, "KOO!O", &address, &shape, &PyMemoryView_Type, &payload, &numbers) ||
        PyObject_GetBuffer(payload, &cells, PyBUF_SIMPLE))
        return NULL;
    if (!lock_acquire(self->lock, true)) {
        PyBuffer_Release(&cells);
        return NULL;
    }
    latch_take(&self->lock->latch, true);
    Py_buffer old_cells = self->payload;
    PyObject *old_shape = self->shape, *old_numbers = self->numbers;
    const uint64_t changes = self->table.changes + 1;
    self->table = address ? *(const vb_table *)(uintptr_t)address : (vb_table){0};
    self->table.cells = cells.buf;
    self->table.changes = changes;
    self->writable = address && !cells.readonly;
    self->shape = Py_NewRef(shape);
    self->numbers = Py_NewRef(numbers);
    self->payload = cells;
    latch_drop(&self->lock->latch, true);
    lock_release(self->lock, true);
    PyBuffer_Release(&old_cells);
    Py_XDECREF(old_shape);
    Py_XDECREF(old_numbers);
    Py_RETURN_NONE;
}

/* The attribute at this offset, which `_attach` may be replacing in another thread. */
static PyObject *core_attached(PyObject *self, void *offset)
{
    latch_take(&((Core *)self)->lock->latch, false);
    PyObject *value = Py_XNewRef(*(PyObject **)((char *)self + (size_t)offset));
    latch_drop(&((Core *)self)->lock->latch, false);
    return value ? value : PyErr_Format(PyExc_AttributeError, "the structure has no cells yet");
}

static PyObject *core_table_changes(PyObject *object, void *Py_UNUSED(closure))
{
    Core *self = (Core *)object;
    if (!lock_acquire(self->lock, false))
        return NULL;
    const uint64_t changes = self->table.changes;
    lock_release(self->lock, false);
    return PyLong_FromUnsignedLongLong(changes);
}

static PyObject *core_table_address(PyObject *self, void *Py_UNUSED(closure))
{
    return PyLong_FromVoidPtr(&((Core *)self)->table);
}
