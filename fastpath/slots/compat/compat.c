/* Union and intersection for both stand-ins, and the list of what Python sees. */
#include "compat.h"

#include "api/bloom.h"

/* merge_bits(cells, others, either): `cells |= others` if `either`, or else `cells &= others`.
 * It is not called through cffi, which releases the GIL: a key added meanwhile could lose a bit. */
static PyObject *merge_bits(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer cells, others;
    int either;
    if (!PyArg_ParseTuple(args, "w*y*p", &cells, &others, &either))
        return NULL;
    const bool fits = cells.len == others.len && cells.len % 8 == 0;
    if (fits)
        (either ? vb_bits_union : vb_bits_intersection)(cells.buf, others.buf, (size_t)cells.len);
    PyBuffer_Release(&cells);
    PyBuffer_Release(&others);
    return fits ? Py_NewRef(Py_None) : PyErr_Format(PyExc_ValueError, "expected equal whole words");
}

static PyMethodDef functions[] = {
    {"merge_bits", merge_bits, METH_VARARGS, NULL},
    {0},
};

bool compat_install(PyObject *module)
{
    return !PyModule_AddFunctions(module, functions) && compat_install_pybloom(module) &&
           !PyModule_AddType(module, &RbloomCoreType);
}
