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

/* Whether a call that keeps the GIL can go straight to the table. */
VB_INLINE bool is_free(const Core *self, bool write)
{
    return is_ready(self, write) && lock_is_open(self->lock, write);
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
        !lock_wait(self->lock, true) || PyObject_GetBuffer(payload, &cells, PyBUF_SIMPLE))
        return NULL;
    Core old = *self;
    self->table = address ? *(const vb_table *)(uintptr_t)address : (vb_table){0};
    self->table.cells = cells.buf;
    self->table.changes = old.table.changes + 1;
    self->writable = address && !cells.readonly;
    self->shape = Py_NewRef(shape);
    self->numbers = Py_NewRef(numbers);
    self->payload = cells;
    PyBuffer_Release(&old.payload);
    Py_XDECREF(old.shape);
    Py_XDECREF(old.numbers);
    Py_RETURN_NONE;
}

static PyObject *core_table_address(PyObject *self, void *Py_UNUSED(closure))
{
    return PyLong_FromVoidPtr(&((Core *)self)->table);
}
