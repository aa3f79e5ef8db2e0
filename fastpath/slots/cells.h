/* A table's column of Python objects, encoded so that C can put its cells into rows. */
#pragma once
#include "objects.h"

/* encode_cells(list) gives the offsets and the heap of a VB_ENCODED column. A cell that C cannot
 * encode is left empty, which sends its row to Python. */
static PyObject *encode_cells(PyObject *Py_UNUSED(module), PyObject *cells)
{
    if (!PyList_Check(cells))
        return PyErr_Format(PyExc_TypeError, "expected a list");
    learn_types();
    PyObject *heap = PyByteArray_FromStringAndSize(NULL, 0);
    PyObject *offsets = heap ? PyBytes_FromStringAndSize(NULL, 8 * (Py_SIZE(cells) + 1)) : NULL;
    for (Py_ssize_t i = 0, size = 0; offsets; i++) {
        vb_store64((uint8_t *)PyBytes_AS_STRING(offsets) + 8 * i, (uint64_t)size);
        if (i == Py_SIZE(cells))
            return Py_BuildValue("NN", offsets, heap);
        if (Py_SIZE(heap) < size + VB_MAX_ROW && PyByteArray_Resize(heap, 2 * (size + VB_MAX_ROW)))
            break;
        PyObject *cell = PyList_GET_ITEM(cells, i);
        const size_t room = PyTuple_Check(cell) ? VB_MAX_ENCODED : VB_MAX_ROW; /* bounds the depth */
        uint8_t *out = (uint8_t *)PyByteArray_AS_STRING(heap) + size;
        size += (Py_ssize_t)encode(cell, out, room);
        if (PyUnicode_Check(cell))
            out[0] = VB_TEXT_CELL;
    }
    Py_XDECREF(offsets);
    Py_XDECREF(heap);
    return NULL;
}
